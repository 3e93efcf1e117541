-- Takes an offer into its key's sequence, or does what else its verdict says (see intake/standard/verdict).
local After = require("dispatch/after")
local Backlog = require("partition/backlog")
local Conflicts = require("intake/standard/conflicts")
local DeadLetters = require("dead-letters/letters")
local Epochs = require("intake/standard/epochs")
local Events = require("partition/events")
local Held = require("intake/held")
local Journal = require("history/journal")
local KeyStates = require("partition/key-states")
local Laps = require("intake/standard/laps")
local Late = require("intake/late")
local Pace = require("intake/pace")
local Past = require("intake/standard/past")
local Prints = require("intake/standard/prints")
local Reserve = require("intake/standard/reserve")
local Sequence = require("intake/standard/sequence")
local Skipped = require("intake/standard/skipped")
local State = require("store/state")
local Verdict = require("intake/standard/verdict")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Offers = {}

local has = Backlog.has

local function rangeProblem(sequence)
  local settings = call.settings
  if sequence > settings.endNumber then
    return Sequence.pastTheEnd(sequence)
  elseif settings.wrap and sequence > settings.wrap.after then
    return string.format(
      "the sequence number %d is above %d, after which numbers wrap",
      sequence,
      settings.wrap.after
    )
  end
end

local function stepProblem(offer, number, next)
  local increment = call.settings.increment
  return next
    and increment > 1
    and math.fmod(number - next, increment) ~= 0
    and string.format(
      "the sequence number %d is not a whole number of steps of %d from %d",
      offer.sequence,
      increment,
      Wrap.shown(next)
    )
end

local function offerDiverted(offer)
  if offer.redrive then
    return "its key is still diverted; reset it first"
  elseif not DeadLetters.hasRoom() then
    return false
  end
  DeadLetters.add(
    offer.body,
    { reason = "gap", key = offer.key, sequence = offer.sequence, sender = offer.sender }
  )
  return Wire.takenAs.diverted
end

-- What is done for each verdict.
local act = {}

function act.duplicate(offer)
  State.count("duplicates", 1)
  Journal.note("duplicate", offer.key, offer)
  return Wire.takenAs.duplicate
end

function act.late(offer, state, number)
  if offer.isVoid then
    State.count("voided", 1)
    Journal.note("voided", offer.key, offer)
  elseif not Late.offer(offer) then
    return false
  end
  if number and Skipped.isListed(state, number) then
    Sequence.noteLate(state, number, offer.print)
    KeyStates.save(offer.key, state)
  end
  return Wire.takenAs.late
end

function act.doubt(offer)
  if offer.redrive then
    return "its number is in use; reset its key first"
  elseif offer.isBehindRefusal then
    return false
  end
  Conflicts.take(offer)
  return Wire.takenAs.conflict
end

-- An offer restarts its key once at most. An invalid letter may be from any time, so it never does.
local function mayRestart(offer)
  return not (offer.hasRestarted or offer.redrive and offer.redrive.reason == "invalid")
end

function act.conflict(offer, state)
  if call.settings.follows and mayRestart(offer) then
    return act.restart(offer, state)
  elseif state.next and not offer.redrive then
    state.rival, state.epoch = state.next, state.epoch or offer.epoch
    KeyStates.save(offer.key, state)
  end
  return act.doubt(offer)
end

function act.restart(offer, state)
  local key = offer.key
  if state.place == "diverted" then
    return offerDiverted(offer)
  elseif not mayRestart(offer) then
    return act.late(offer, state)
  elseif offer.isBehindRefusal then
    return false
  end
  State.count("restarts", 1)
  Events.emit("restart", key, { sequence = offer.sequence, next = Wrap.shown(state.next) or nil }, offer)
  Conflicts.forget(key)
  state.isCut, offer.hasRestarted = true, true
  Sequence.advance(key, state)
  return Offers.take(offer)
end

-- Adds the offer to the backlog, and completes its message.
local function accept(offer, state, message)
  local id, flags = Backlog.add(offer, offer.flags % Wire.flag.closes)
  if offer.after then
    flags = Backlog.note(id, flags + Wire.flag.after, "after", After.name(unpack(offer.after)))
  end
  message.id, message.flags = id, flags
  if offer.epoch then
    Epochs.adopt(state, offer.epoch)
  end
  if offer.redrive and offer.redrive.reason == "conflict" then
    Conflicts.forget(offer.key)
  end
  KeyStates.touch(offer.key)
  return message
end

local function acceptCloser(offer, state)
  if not offer.fits then
    return false
  end
  local message = accept(offer, state, { size = #offer.body })
  state.closer, state.closedBy = { message.id, message.size, message.flags }, offer.print
  Sequence.advance(offer.key, state)
  return true
end

local function acceptNumbered(offer, state, number)
  local key, isFirst = offer.key, has(offer.flags, Wire.flag.first)
  local next, previous =
    state.next or isFirst and number, offer.previous and Wrap.upTo(offer.previous, number - 1)
  local message =
    { sequence = number, previous = previous, flags = offer.flags, print = offer.print, size = #offer.body }
  local behind = state.held > 0 and number < state.highest and Held.of(key, state.held):from(number)
  if not (offer.fits or Reserve.admits(key, state, message, next, behind)) then
    return false
  end

  if isFirst then
    state.birth, state.session = offer.print, offer.session
  end
  if next and not state.next then
    Sequence.startAt(key, state, next)
  end
  accept(offer, state, message)
  local isDue, isGated = Sequence.isDue(state, message, next), Sequence.isGated(state)
  if state.held == 0 and isDue and not isGated then
    Sequence.release(key, state, message)
  else
    -- Rounded up, so that a gap never times out early.
    Held.of(key, state.held):add(message, behind and behind.since or call.now + 1)
    state.held, state.highest = state.held + 1, behind and state.highest or number
    if isGated then
      Pace.earn()
    elseif state.place == "waiting" and not isDue then
      -- The key waits as it did, and as long.
      KeyStates.save(key, state)
      return true
    end
  end
  Sequence.advance(key, state)
  return true
end

-- A key that was forgotten at its end still knows its epochs.
local function newState(key)
  local state, past = Sequence.new(), Past.get(key)
  if past then
    state.epoch, state.epochs = past.epoch, past.epochs
  end
  return state
end

-- Returns what a resequencer's `offer` does (see intake/modes), or nil if the key's sequence must end first.
function Offers.take(offer)
  local key, known = offer.key, KeyStates.get(offer.key)
  local state = known or newState(key)
  local problem = offer.sequence and rangeProblem(offer.sequence)
  if problem or state.isCut then
    return problem or nil
  end
  offer.print, offer.isVoid = offer.print or Prints.UNKNOWN, has(offer.flags, Wire.flag.void)
  if offer.isVoid then
    offer.print = Prints.asVoid(offer.print)
  end

  local number = offer.sequence and Laps.numberOf(offer, state)
  local verdict = Verdict.of(offer, state, number)
  local isOfSequence = number and verdict ~= "restart" and not Epochs.placeOf(state, offer.epoch)
  problem = isOfSequence and not has(offer.flags, Wire.flag.first) and stepProblem(offer, number, state.next)
  if problem then
    return problem
  elseif verdict and Sequence.isEnding(key, state) then
    return nil
  elseif verdict then
    return act[verdict](offer, state, isOfSequence and number)
  elseif state.place == "diverted" and (state.held == 0 or offer.redrive) then
    return offerDiverted(offer)
  elseif not (known or offer.wasParked or KeyStates.hasRoom()) then
    return false
  end
  return (number and acceptNumbered or acceptCloser)(offer, state, number)
end

return Offers
