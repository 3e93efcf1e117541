-- The resequencer that releases strictly by sequence number.
local Alarm = require("store/alarm")
local Backlog = require("backlog")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Dispatcher = require("dispatch/dispatcher")
local Hash = require("store/hash")
local Held = require("resequence/held")
local Keys = require("store/keys")
local Late = require("resequence/late")
local Pace = require("resequence/pace")
local Settings = require("settings")
local Skipped = require("resequence/skipped")
local Sorted = require("store/sorted")
local State = require("store/state")

local Standard = {}

-- A key's state: the number it needs next; how many messages it holds, and the highest; if it has a gap,
-- since when, and whether that has timed out; and what Skipped keeps.
local states =
  Hash.open(Keys.keys, Codec.record({ "next", "held", "highest", "since", "timedOut", "floor", "skipped" }))

-- Keys with a gap, by `since`. Scores are not deadlines, so that a new gapTimeout applies to them all.
local waiting = Sorted.open(Keys.waiting)
local timedOut = Sorted.open(Keys.timedOut)

local function markGap(key, state, since, hasTimedOut)
  if state.since == since and state.timedOut == hasTimedOut then
    return
  end
  if state.since then
    local index = state.timedOut and timedOut or waiting
    index:remove(key)
  end
  if hasTimedOut then
    timedOut:add(key, since)
  elseif since then
    waiting:add(key, since)
    if Settings.current.gapTimeoutMs then
      Alarm.set(since + Settings.current.gapTimeoutMs)
    end
  end
  state.since, state.timedOut = since, hasTimedOut
end

local function releaseLowest(key, state, held)
  local message, increment, flags = held:pop(), Settings.current.increment, 0
  if message.sequence > state.next then
    local first, last = state.next, math.max(state.next, message.sequence - increment)
    Skipped.add(state, first, last)
    Backlog.noteMissing(message.id, first, last)
    State.count("skipped", 1)
    flags = Backlog.NOTED
  end
  state.held, state.next = state.held - 1, message.sequence + increment
  Dispatcher.release(key, message.id, message.size, message.sequence, flags)
end

-- Releases all that can be, and marks the gap at which that stops.
local function advance(key, state)
  local settings, held = Settings.current, Held.of(key, state.held)
  states:set(key, state)
  while state.held > 0 do
    local lowest = held:lowest()
    if lowest.sequence > state.next then
      local isOverdue = settings.gapTimeoutMs ~= nil and Clock.now >= lowest.since + settings.gapTimeoutMs
      if not isOverdue or settings.onGap == "halt" then
        return markGap(key, state, lowest.since, isOverdue)
      end
    end
    if not Pace.allows(key) then
      break
    end
    releaseLowest(key, state, held)
  end
  markGap(key, state, false, false)
end

local function duplicate()
  State.count("duplicates", 1)
  return true
end

local function offerPassed(offer, state)
  if not Skipped.has(state, offer.sequence) then
    return duplicate()
  elseif not Late.offer(offer) then
    return false
  end
  Skipped.remove(state, offer.sequence, Settings.current.increment)
  states:set(offer.key, state)
  return true
end

local function hold(offer, state, behind)
  -- Rounded up, so that a gap never times out early.
  Held.of(offer.key, state.held):add(offer, behind and behind.since or Clock.now + 1)
  state.highest = behind and state.highest or offer.sequence
  state.held = state.held + 1
end

function Standard.willOffer(key)
  states:want(key)
end

function Standard.offer(offer)
  local settings, key, sequence = Settings.current, offer.key, offer.sequence
  local state = states:get(key)
    or {
      next = settings.start,
      held = 0,
      highest = 0,
      since = false,
      timedOut = false,
      floor = settings.start,
    }
  if math.fmod(sequence - state.next, settings.increment) ~= 0 then
    return string.format(
      "the sequence number %d is not a whole number of steps of %d from %d",
      sequence,
      settings.increment,
      state.next
    )
  elseif sequence < state.next then
    return offerPassed(offer, state)
  end

  local behind = state.held > 0 and sequence <= state.highest and Held.of(key, state.held):from(sequence)
  if behind and behind.sequence == sequence then
    return duplicate()
  elseif not (offer.fits or behind and sequence == state.next and Backlog.hasReserve()) then
    return false
  elseif sequence == state.next then
    state.next = sequence + settings.increment
    Dispatcher.release(key, Backlog.add(offer.body), #offer.body, sequence, 0)
  else
    hold(offer, state, behind)
  end

  if state.held > 0 then
    advance(key, state)
  else
    states:set(key, state)
  end
  return true
end

local function revisit(key)
  advance(key, states:get(key))
end

function Standard.onAlarm()
  local settings = Settings.current
  Pace.resume(revisit)
  if settings.gapTimeoutMs then
    Alarm.fireDue(waiting, settings.gapTimeoutMs, revisit)
    -- Keys that timed out while onGap was still halt.
    if settings.onGap ~= "halt" then
      Alarm.fireDue(timedOut, settings.gapTimeoutMs, revisit)
    end
  end
end

-- Skips the key's gap. Returns { first, last } of the numbers skipped, or false if there is no gap.
function Standard.skip(key)
  local state = states:get(key)
  if not (state and state.since) then
    return false
  end
  local first = state.next
  releaseLowest(key, state, Held.of(key, state.held))
  local last = math.max(first, state.next - 2 * Settings.current.increment)
  advance(key, state)
  return { first, last }
end

function Standard.describe(key)
  local state = states:get(key) or { next = Settings.current.start, held = 0 }
  return {
    state = state.timedOut and "timed-out" or state.held > 0 and "waiting" or "idle",
    next = state.next,
    held = state.held,
    since = state.since or nil,
  }
end

return Standard
