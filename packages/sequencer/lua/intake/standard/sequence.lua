-- One key in standard mode: releasing what it holds, as far as it can be. Its state is:
--   next       the number that it needs, or false until its start is known
--   step       the increment that `next` is above the last number released, if that is how it came about
--   held       how many messages it holds, and `highest` the highest of them
--   begun      it has released a message since it started
--   missing    { first, last } of the numbers skipped since it last released one for delivery
--   scanned    with `release: complete`, the first number that is not here; `open` once it may be released
--   endAt      the number that being idle made its last
--   skips      an operator has skipped its next gap
--   isCut      a new sequence waits to begin, so what is held goes whatever the gaps
--   birth      the print of the message that was flagged as its first, and `session` that message's session
--   closer     { id, size, flags } of the message that is to follow what is held and end it; `closedBy` is its print
--   epoch      its publisher's, and `epochs` the earlier ones, the latest first
--   strays     { epoch, since when, how many } of an earlier epoch's messages since the current one's last
-- and what its neighbours skipped, prints and verdict keep, and partition/key-states.
local After = require("dispatch/after")
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local DeadLetters = require("dead-letters/letters")
local Dispatcher = require("dispatch/dispatcher")
local Events = require("partition/events")
local Held = require("intake/held")
local Journal = require("history/journal")
local KeyStates = require("partition/key-states")
local Late = require("intake/late")
local Limits = require("partition/limits")
local Once = require("store/once")
local Pace = require("intake/pace")
local Past = require("intake/standard/past")
local Prints = require("intake/standard/prints")
local Senders = require("history/senders")
local Skipped = require("intake/standard/skipped")
local State = require("store/state")
local Targets = require("partition/targets")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Sequence = {}

local HIGHEST_NUMBER = 2 ^ 53 - 1

local has = Backlog.has

function Sequence.hasEndNumber()
  return call.settings.endNumber <= HIGHEST_NUMBER
end

-- Whether a message can end its sequence, by its number or its flag.
function Sequence.hasEnd()
  return call.settings.endsByFlag ~= false or Sequence.hasEndNumber()
end

-- Puts a state back to before its first message. What it holds stays.
function Sequence.restart(key, state)
  local start = call.settings.start or false
  if start and state.held > 0 and call.settings.wrap then
    start = math.max(start, Wrap.upTo(start, Held.of(key, state.held):lowest().sequence))
  end
  if state.base or state.birth or state.rival then
    state.rival, state.echo, state.birth, state.session = false, false, false, false
    Prints.clear(state)
  end
  state.next, state.floor, state.begun, state.skipped, state.missing = start, start or 0, false, false, false
  state.scanned, state.open, state.endAt, state.skips, state.step = false, false, false, false, false
  return state
end

function Sequence.new()
  return Sequence.restart(nil, { held = 0, highest = 0, place = false, since = false })
end

function Sequence.startAt(key, state, sequence)
  state.next, state.floor = sequence, sequence
  After.stir(key)
end

-- The number that must be next for a message to be due. In a chain, that is any after its predecessor.
function Sequence.opening(message)
  return message.previous and message.previous + 1 or message.sequence
end

-- A chain's first message names no predecessor.
function Sequence.isDue(state, message, next)
  return next
    and (
      message.sequence <= next
      or message.previous and message.previous < next
      or call.settings.chained and not message.previous and not state.begun and next == state.next
    )
end

-- A held message may have been flagged under an `end: {when}` that has since been removed.
function Sequence.isLast(state, message)
  local settings = call.settings
  return message.flags >= Wire.flag.last
      and has(message.flags, Wire.flag.last)
      and settings.endsByFlag ~= false
    or message.sequence + settings.increment > (state.endAt or settings.endNumber)
end

local isLast = Sequence.isLast

-- Whether the key holds its last message, and might have ended by now if one call could do any amount.
function Sequence.isEnding(key, state)
  return state.held > 0 and Pace.isBehind(key) and isLast(state, Held.of(key, state.held):from(state.highest))
end

function Sequence.finish(key, state)
  After.onEnd(key)
  if state.begun then
    Past.remember(key, state)
  end
  Sequence.restart(key, state)
end

-- Ends a sequence that holds nothing more, before its own end has come. Messages that wait for one of its numbers
-- go on, but those that come later wait for the next sequence.
local function cut(key, state)
  if state.closer then
    local id, size, flags = unpack(state.closer)
    Dispatcher.release(key, id, size, false, bit.band(flags, Wire.flag.noted + Wire.flag.after))
  end
  After.stir(key)
  if call.counters.naming then
    Targets.onEnd(key)
  end
  state.isCut = true
  if state.begun or state.closer then
    Past.remember(key, state)
  end
  state.isCut, state.closer, state.closedBy = false, false, false
  Sequence.restart(key, state)
end

-- Brings a state into line with a new `end` or `start`. A key that stands at one of the `formerStarts` and has
-- not begun is still waiting for its first message. Returns true if anything has changed.
function Sequence.conform(key, state, formerStarts)
  local settings, next = call.settings, state.next
  if next and next > settings.endNumber and (state.begun or state.skipped) then
    Sequence.finish(key, state)
    return true
  end
  local isAtStart = not next or next > settings.endNumber or formerStarts[string.format("%d", next)]
  if isAtStart and not state.begun and not state.skipped and next ~= (settings.start or false) then
    Sequence.restart(key, state)
    return true
  end
  return false
end

function Sequence.release(key, state, message)
  local id, flags, missing = message.id, message.flags, state.missing
  local increment = call.settings.increment
  Prints.note(state, message.sequence, message.print)
  state.next, state.step, state.begun = message.sequence + increment, increment, true
  After.stir(key)
  if flags >= Wire.flag.void and has(flags, Wire.flag.void) then
    Journal.note("voided", key, { sequence = Wrap.shown(message.sequence), sender = Senders.of(id) })
    Backlog.release(id, message.size, flags)
    State.count("voided", 1)
  else
    if missing then
      local text = string.format(
        missing[1] == missing[2] and "%d" or "%d-%d",
        Wrap.shown(missing[1]),
        Wrap.shown(missing[2])
      )
      flags, state.missing = Backlog.note(id, flags, "missing", text), false
    end
    Dispatcher.release(
      key,
      id,
      message.size,
      Wrap.shown(message.sequence),
      flags > 0 and bit.band(flags, Wire.flag.noted + Wire.flag.after) or 0
    )
  end
  if isLast(state, message) then
    Sequence.finish(key, state)
  end
end

-- Passes over every number before `sequence`, however many, in one step.
function Sequence.skipTo(key, state, sequence)
  local first, last = state.next, math.max(state.next, sequence - call.settings.increment)
  Skipped.add(state, first, last)
  state.next, state.missing = sequence, { state.missing and state.missing[1] or first, last }
  state.step = false
  After.stir(key)
  State.count("skipped", 1)
  Events.emit("skip", key, { from = Wrap.shown(first), to = Wrap.shown(last) })
end

-- A skipped number has come after all, so another copy of it is a duplicate.
function Sequence.noteLate(state, number, print)
  if Skipped.isListed(state, number) then
    Skipped.remove(state, number, call.settings.increment)
    Prints.fill(state, number, print)
  end
end

function Sequence.isGated(state)
  return call.settings.complete and not state.open
end

-- Whether all up to the end is here. Returns nil if the call has done too much to find out.
local function isComplete(key, state, held)
  while Pace.allows(key) do
    local next = state.scanned or state.next
    local message = held:from(next)
    if not message and KeyStates.isIdle(key) then
      state.open, state.endAt = true, state.highest
      return true
    elseif not (message and Sequence.isDue(state, message, next)) then
      return false
    end
    state.scanned = message.sequence + call.settings.increment
    if isLast(state, message) then
      state.open = true
      return true
    end
  end
end

function Sequence.divert(key, state)
  if state.place ~= "diverted" then
    KeyStates.place(key, state, "diverted", call.now)
    Events.emit("diverted", key, { next = Wrap.shown(state.next) or nil })
  end
end

local function passGap(key, state, lowest)
  if not state.next then
    Sequence.startAt(key, state, lowest.sequence)
    state.skips = false
  elseif Sequence.isGated(state) then
    state.open = true
  else
    Sequence.skipTo(key, state, Sequence.opening(lowest))
    state.skips = false
  end
end

local function timeOut(key, state)
  State.count("timeouts", 1)
  Events.emit("timeout", key, { next = Wrap.shown(state.scanned or state.next) or nil })
  if call.settings.asksRebirth and Once.claim({ "rebirth:" .. key, Limits.rebirthIntervalMs }) then
    Events.emit("rebirth", key, {})
  end
end

-- The lowest held message cannot go. Returns true if that has been dealt with, and false to wait.
local function meetGap(key, state, lowest)
  local settings = call.settings
  local isStarting = not state.next and settings.startWaitMs
  local patienceMs = isStarting or settings.gapTimeoutMs
  local isForced = state.skips or state.isCut
  if not isForced and not (patienceMs and call.now >= lowest.since + patienceMs) then
    KeyStates.place(key, state, isStarting and "starting" or "waiting", lowest.since, patienceMs)
    return false
  elseif not isForced and not isStarting and state.place ~= "timed-out" then
    timeOut(key, state)
  end

  if isForced or isStarting or settings.onGap == "skip" then
    passGap(key, state, lowest)
  elseif settings.onGap == "dead-letter" then
    Sequence.divert(key, state)
  else
    KeyStates.place(key, state, "timed-out", lowest.since)
    return false
  end
  return true
end

local function pop(state, held)
  state.held = state.held - 1
  return held:pop()
end

function Sequence.pastTheEnd(sequence)
  return string.format("the sequence number %d is past the end, %d", sequence, call.settings.endNumber)
end

local function setAside(key, message, reason, detail)
  local letter = { reason = reason, key = key, sequence = Wrap.shown(message.sequence), detail = detail }
  letter.sender = Senders.of(message.id)
  DeadLetters.add(Bodies.get(message.id), letter)
  Backlog.release(message.id, message.size, message.flags)
end

-- Deals with the lowest held message. Returns true to go on, false at a gap, and nil to go on in a later call.
local function step(key, state, held)
  local lowest = held:lowest()
  if state.place == "diverted" then
    if not Pace.allowsDeadLetter(key) then
      return nil
    end
    setAside(key, pop(state, held), "gap")
  elseif lowest.sequence > call.settings.endNumber then
    -- The end was lowered while it was held.
    if not Pace.allowsDeadLetter(key) then
      return nil
    end
    setAside(key, pop(state, held), "invalid", Sequence.pastTheEnd(lowest.sequence))
  elseif state.next and lowest.sequence < state.next then
    local allows = call.settings.onLate == "dead-letter" and Pace.allowsDeadLetter or Pace.allows
    if not allows(key) then
      return nil
    end
    Sequence.noteLate(state, lowest.sequence, lowest.print)
    Late.take(key, pop(state, held), Wrap.shown(lowest.sequence))
  elseif not Sequence.isDue(state, lowest, state.next) then
    return meetGap(key, state, lowest)
  elseif Sequence.isGated(state) then
    local isWhole = isComplete(key, state, held)
    if isWhole == false then
      return meetGap(key, state, lowest)
    end
    return isWhole
  elseif Pace.allows(key) then
    if state.place then
      KeyStates.place(key, state, false, false)
    end
    KeyStates.touch(key)
    Sequence.release(key, state, pop(state, held))
  else
    return nil
  end
  return true
end

-- Releases all that can be, and saves the state. A key that has nothing to remember is forgotten.
function Sequence.advance(key, state)
  local outcome, held = true, state.held > 0 and Held.of(key, state.held)
  while outcome and state.held > 0 do
    outcome = step(key, state, held)
  end
  if state.held == 0 and (state.isCut or state.closer) then
    cut(key, state)
  end
  -- A key that goes on in a later call stays halted until it has released something.
  local staysHalted = outcome == nil and state.place == "timed-out" and call.settings.onGap == "halt"
  if outcome ~= false and state.place and state.place ~= "diverted" and not staysHalted then
    KeyStates.place(key, state, false, false)
  end
  state.skips = state.skips and state.held > 0
  if
    state.held == 0
    and not state.begun
    and not state.place
    and state.next == (call.settings.start or false)
  then
    KeyStates.forget(key)
  else
    KeyStates.save(key, state)
  end
end

return Sequence
