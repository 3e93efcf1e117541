-- The resequencer that releases strictly by sequence number.
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local Backlog = require("partition/backlog")
local DeadLetters = require("dead-letters/letters")
local Dispatcher = require("dispatch/dispatcher")
local Events = require("partition/events")
local Held = require("intake/held")
local InStep = require("intake/standard/in-step")
local KeyStates = require("partition/key-states")
local Late = require("intake/late")
local Pace = require("intake/pace")
local Sequence = require("intake/standard/sequence")
local Skipped = require("intake/standard/skipped")
local Space = require("intake/space")
local State = require("store/state")
local call = require("store/call")

local Standard = {}

local HIGHEST_NUMBER = 2 ^ 53 - 1

-- While a key is ending, a known number may belong to its next sequence. Its publisher must send it again.
local function duplicate(key, state)
  if Sequence.isEnding(key, state) then
    return false
  end
  State.count("duplicates", 1)
  return true
end

local function problemWith(sequence, next)
  local settings = call.settings
  if sequence > settings.endNumber then
    return Sequence.pastTheEnd(sequence)
  elseif next and settings.increment > 1 and math.fmod(sequence - next, settings.increment) ~= 0 then
    return string.format(
      "the sequence number %d is not a whole number of steps of %d from %d",
      sequence,
      settings.increment,
      next
    )
  end
end

local function offerPassed(offer, state)
  if not Skipped.has(state, offer.sequence) then
    return duplicate(offer.key, state)
  elseif Backlog.has(offer.flags, Wire.flag.void) then
    State.count("voided", 1)
  elseif not Late.offer(offer) then
    return false
  end
  if state.skipped then
    Skipped.remove(state, offer.sequence, call.settings.increment)
    KeyStates.save(offer.key, state)
  end
  return true
end

local function offerDiverted(offer)
  if offer.redrive then
    return "its key is still diverted; reset it first"
  elseif not DeadLetters.hasRoom() then
    return false
  end
  DeadLetters.add(offer.body, { reason = "gap", key = offer.key, sequence = offer.sequence })
  return true
end

-- Whether a sequence from `first` is known to be too long for the partition to hold whole.
local function isTooLong(first)
  local settings = call.settings
  local hasLength = settings.endNumber <= HIGHEST_NUMBER and not settings.chained
  return hasLength and not Space.couldHold(math.floor((settings.endNumber - first) / settings.increment) + 1)
end

-- Whether taking the message lets others go, so that it may use the reserve. Of a sequence that waits to be
-- complete, only the first number that it lacks does. Any other could use up the room that this one needs.
local function freesOthers(offer, state, next)
  if Sequence.isDue(state, offer, next) then
    return state.held > 0 or After.isAwaited(offer.key)
  end
  local scanned = state.held > 0 and Sequence.isGated(state) and state.scanned
  return scanned and Sequence.isDue(state, offer, scanned) and not isTooLong(next)
end

-- Whether such a message gets in although the reserve is used up, as it is when a limit has been lowered. That
-- is when nothing else would ever make room. It must go out, close a gap or end its sequence, so few can follow it.
local function endsStandstill(offer, state, next, behind)
  local isDecisive = Sequence.isDue(state, offer, next)
    or Sequence.isLast(state, offer)
    or behind and Sequence.isDue(state, behind, offer.sequence + call.settings.increment)
  return isDecisive and Space.isAtStandstill() and Dispatcher.isDrained(offer.key)
end

local function hasRoomFor(offer, state, next, behind)
  return freesOthers(offer, state, next)
    and (Space.hasReserve() or endsStandstill(offer, state, next, behind))
end

local function accept(offer)
  local id, flags = Backlog.add(offer, offer.flags)
  if offer.after then
    flags = Backlog.note(id, flags + Wire.flag.after, "after", After.name(unpack(offer.after)))
  end
  return { id = id, size = #offer.body, flags = flags, sequence = offer.sequence, previous = offer.previous }
end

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

Standard.willOffer = KeyStates.fetch
Standard.pickDue = InStep.pickDue

function Standard.offer(offer)
  local key, sequence = offer.key, offer.sequence
  -- A message may come before the review has reached its key.
  local unreviewed = call.counters.review and call.counters.review.keys and KeyStates.get(key)
  if unreviewed and conform(key, unreviewed) then
    Sequence.advance(key, unreviewed)
  end
  local state = KeyStates.get(key) or KeyStates.hasRoom() and Sequence.new()
  if not state then
    return false
  end
  local next = state.next or Backlog.has(offer.flags, Wire.flag.first) and sequence
  local problem = problemWith(sequence, next)
  if problem then
    return problem
  elseif next and sequence < next then
    return offerPassed(offer, state)
  elseif state.place == "diverted" and (state.held == 0 or offer.redrive) then
    return offerDiverted(offer)
  end

  local behind = state.held > 0 and sequence <= state.highest and Held.of(key, state.held):from(sequence)
  if behind and behind.sequence == sequence then
    return duplicate(key, state)
  elseif not (offer.fits or hasRoomFor(offer, state, next, behind)) then
    return false
  end

  if next and not state.next then
    Sequence.startAt(key, state, next)
  end
  KeyStates.touch(key)
  local message = accept(offer)
  if state.held == 0 and Sequence.isDue(state, message, next) and not Sequence.isGated(state) then
    Sequence.release(key, state, message)
  else
    -- Rounded up, so that a gap never times out early.
    Held.of(key, state.held):add(message, behind and behind.since or call.now + 1)
    state.held, state.highest = state.held + 1, behind and state.highest or sequence
    if Sequence.isGated(state) then
      Pace.earn()
    end
  end
  Sequence.advance(key, state)
  return true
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
  return { from = from, to = behind and math.max(from, Sequence.opening(behind) - call.settings.increment) }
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

-- Makes `next` the key's next number, or with false lets it start again. It is no longer diverted.
function Standard.reset(key, next)
  local state = KeyStates.get(key) or Sequence.new()
  KeyStates.place(key, state, false, false)
  state.scanned, state.skips = false, false
  if not next then
    Sequence.restart(state)
  elseif not state.next then
    Sequence.startAt(key, state, next)
  elseif next > state.next then
    Sequence.skipTo(key, state, next)
  else
    Skipped.forgetFrom(state, next)
    state.next, state.step, state.missing = next, false, false
  end
  Events.emit("reset", key, { next = state.next or nil })
  After.stir(key)
  KeyStates.touch(key)
  Sequence.advance(key, state)
  return true
end

return Standard
