-- The resequencer that releases strictly by sequence number.
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local Conflicts = require("intake/standard/conflicts")
local Events = require("partition/events")
local Held = require("intake/held")
local InStep = require("intake/standard/in-step")
local Invalid = require("intake/invalid")
local KeyStates = require("partition/key-states")
local Offers = require("intake/standard/offers")
local Pace = require("intake/pace")
local Parked = require("intake/standard/parked")
local Past = require("intake/standard/past")
local Prints = require("intake/standard/prints")
local Sequence = require("intake/standard/sequence")
local Skipped = require("intake/standard/skipped")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Standard = {}

local function conform(key, state)
  return Sequence.conform(key, state, call.counters.review.keys.starts or {})
end

-- Looks at a key again, by settings that have changed (see catalog/keys).
function Standard.review(key)
  local state = KeyStates.get(key)
  if state and (conform(key, state) or state.held > 0 or state.scanned) then
    state.scanned = false
    Sequence.advance(key, state)
  end
  After.stir(key)
end

function Standard.willOffer(keys)
  KeyStates.fetch(keys)
  Past.fetch(keys)
end

Standard.pickDue = InStep.pickDue

local function take(offer)
  -- A message may come before the review has reached its key.
  local unreviewed = call.counters.review and call.counters.review.keys and KeyStates.get(offer.key)
  if unreviewed and conform(offer.key, unreviewed) then
    Sequence.advance(offer.key, unreviewed)
  end
  return Offers.take(offer)
end

function Standard.offer(offer)
  if Parked.has(offer.key) then
    return Parked.add(offer)
  end
  local result = take(offer)
  if result == nil then
    return Parked.add(offer)
  end
  return result
end

local function takeParked(offer)
  local result = take(offer)
  if type(result) == "string" then
    return Invalid.take(offer, result)
  end
  return result
end

local function revisit(key)
  local state = KeyStates.get(key)
  if state then
    Sequence.advance(key, state)
  end
end

-- A key that holds messages does not end by being idle, unless that is what completes them.
local function onIdle(key, state)
  if state.place == "diverted" then
    return
  elseif state.held == 0 then
    Sequence.finish(key, state)
  end
  Sequence.advance(key, state)
end

function Standard.onAlarm()
  local settings, index = call.settings, KeyStates.index
  Pace.resume(revisit)
  Parked.onAlarm(takeParked)
  Past.onAlarm()
  KeyStates.fireIdle(onIdle)
  Alarm.fireDue(index.starting, settings.startWaitMs or 0, revisit)
  if settings.gapTimeoutMs then
    Alarm.fireDue(index.waiting, settings.gapTimeoutMs, revisit)
    -- Keys that timed out while onGap was still halt.
    if settings.onGap ~= "halt" then
      Alarm.fireDue(index["timed-out"], settings.gapTimeoutMs, revisit)
    end
  end
end

function Standard.divert(key)
  local state = KeyStates.get(key) or Sequence.new()
  Sequence.divert(key, state)
  Sequence.advance(key, state)
end

-- The numbers that the key is waiting for, as { from, to }, or nil. Either is nil where it is not known.
function Standard.gapOf(key, state)
  if not state.place or state.place == "diverted" then
    return nil
  end
  local from = Sequence.isGated(state) and state.scanned or state.next or nil
  local behind = from and Held.of(key, state.held):from(from)
  local to = behind and math.max(from, Sequence.opening(behind) - call.settings.increment)
  return { from = Wrap.shown(from), to = Wrap.shown(to) }
end

-- Skips the key's gap, and returns it. Returns false if there is none.
function Standard.skip(key)
  local state = KeyStates.get(key)
  local gap = state and Standard.gapOf(key, state)
  if gap then
    state.skips = true
    Sequence.advance(key, state)
  end
  return gap
end

-- Where numbers wrap, the operator means the lap of the lowest held message, or else the nearest.
local function numberFor(key, state, sequence)
  if not (sequence and call.settings.wrap) then
    return sequence
  end
  local reference = state.held > 0 and Held.of(key, state.held):lowest().sequence or state.next
  local number = reference and Wrap.nearest(sequence, reference) or sequence
  return Wrap.shown(number) == sequence and number or number + Wrap.range()
end

-- Makes `sequence` the key's next number, or with false lets it start again. It is no longer diverted, and takes
-- the epoch of its next message.
function Standard.reset(key, sequence)
  local state = KeyStates.get(key) or Sequence.new()
  local next = numberFor(key, state, sequence)
  Past.forget(key)
  Conflicts.forget(key)
  state.rival, state.echo = false, false
  state.epoch, state.epochs, state.strays = false, false, false
  KeyStates.place(key, state, false, false)
  state.scanned, state.skips = false, false
  if not next then
    Sequence.restart(key, state)
  elseif not state.next then
    Sequence.startAt(key, state, next)
  elseif next > state.next then
    Sequence.skipTo(key, state, next)
  else
    Skipped.forgetFrom(state, next)
    Prints.forgetFrom(state, next)
    state.next, state.step, state.missing = next, false, false
  end
  Events.emit("reset", key, { next = Wrap.shown(state.next) or nil })
  After.stir(key)
  KeyStates.touch(key)
  Sequence.advance(key, state)
  return true
end

return Standard
