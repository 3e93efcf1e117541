-- Decides what an offer is to its key. It is one of these, or with nil a new message of the current sequence:
--   duplicate   a resend
--   late        its turn has passed
--   conflict    its number was used for other content, so its publisher has probably restarted
--   doubt       it can be neither delivered nor called a resend, but shows no restart
--   restart     it begins a new sequence
-- Most used numbers have no print (see intake/standard/prints). Two signs decide for those. A `rival` is the key's
-- next number at its last conflict, and makes them conflicts too. An `echo` is { how many messages in a row matched
-- their prints, the last one's number }, and makes those that follow on duplicates.
local Backlog = require("partition/backlog")
local Epochs = require("intake/standard/epochs")
local Held = require("intake/held")
local KeyStates = require("partition/key-states")
local Limits = require("partition/limits")
local Past = require("intake/standard/past")
local Prints = require("intake/standard/prints")
local Sequence = require("intake/standard/sequence")
local Skipped = require("intake/standard/skipped")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Verdict = {}

local NEAR, FAR = Limits.nearSteps, Limits.farSteps
local ECHO_MATCHES = 3

local function steps(from, to)
  return (to - from) / call.settings.increment
end

local function isUnderWay(state)
  return state.begun or state.held > 0
end

local function hasRival(sequence)
  return sequence.rival and steps(sequence.rival, sequence.next) <= FAR
end

-- Notes a message in a sequence's echo. Returns whether it is part of a replay.
local function echoes(sequence, number, match)
  local echo = sequence.echo
  local count = echo and math.abs(steps(echo[2], number)) <= NEAR and echo[1] or 0
  if match == "same" or match == "alike" then
    count = count + ((count == 0 or number ~= echo[2]) and 1 or 0)
  elseif match ~= "unknown" or count < ECHO_MATCHES then
    count = 0
  end
  sequence.echo = count > 0 and { math.min(count, ECHO_MATCHES), number }
  return count >= ECHO_MATCHES
end

-- Whether the number is among the first of a long sequence, whose prints begin later.
local function isAtUnknownStart(state, number)
  return number < (state.base or state.next)
    and steps(state.floor, number) < NEAR
    and steps(number, state.next) > FAR
end

-- Whether a message looks like the beginning of a sequence, at a number of which the key has no print.
local function beginsAgain(offer, state, number)
  if number < state.floor then
    local couldStart = call.settings.follows and state.begun and number >= (call.settings.start or number)
    return couldStart and steps(number, math.min(state.floor, state.base or state.floor)) > FAR
  elseif call.settings.asksRebirth then
    -- An edge node does not replay what it has sent.
    return true
  end
  return call.settings.chained and not offer.previous and state.base and number > state.base
    or isAtUnknownStart(state, number)
end

-- A skipped number is late, unless the key began long after its publisher did, who now begins again.
local function ofSkipped(state, number)
  local wasRunning = state.base and steps(state.floor, state.base) > FAR
  return call.settings.follows and wasRunning and isAtUnknownStart(state, number) and "conflict" or "late"
end

-- A publisher may void a number that has arrived after all. But where sequences end, it may be of the next.
local function ofVoid(match)
  return match == "different" and Sequence.hasEnd() and "doubt" or "duplicate"
end

local function ofPassed(offer, state, number)
  if Skipped.isListed(state, number) then
    return ofSkipped(state, number)
  end
  local match, isSuspect = Prints.compare(state, number, offer.print), false
  if offer.isVoid then
    return number < state.floor and "late" or ofVoid(match)
  elseif hasRival(state) then
    isSuspect = not echoes(state, number, match)
    KeyStates.save(offer.key, state)
  end
  if match == "same" then
    return "duplicate"
  elseif match == "void" then
    return "doubt"
  end
  isSuspect = isSuspect or offer.redrive and offer.redrive.reason == "conflict"
  if match == "different" or isSuspect or match == "unknown" and beginsAgain(offer, state, number) then
    return "conflict"
  end
  -- A dead letter is not given up on a guess.
  return number < state.floor and "late" or offer.redrive and "doubt" or "duplicate"
end

local OF_HELD = { different = "conflict", void = "doubt" }

-- Where numbers wrap, an old conflict can look far ahead, and would make the key skip what its publisher sends now.
local function isStaleLetter(offer, state, number)
  local isConflict = call.settings.wrap and offer.redrive and offer.redrive.reason == "conflict"
  return isConflict and state.begun and steps(state.held > 0 and state.highest or state.next, number) > FAR
end

local function ofCurrent(offer, state, number)
  if state.next and number < state.next then
    return ofPassed(offer, state, number)
  end
  local held = state.held > 0 and number <= state.highest and Held.of(offer.key, state.held):numbered(number)
  if not held then
    return isStaleLetter(offer, state, number) and "doubt" or nil
  end
  local match = Prints.match(held.print, offer.print)
  return offer.isVoid and ofVoid(match) or OF_HELD[match] or "duplicate"
end

-- How many steps the offer is beyond where the key's current sequence is, or is likely to begin.
local function lead(offer, state, past)
  local reached = state.held > 0 and state.highest or state.next or past.floor
  local ahead = steps(reached, Wrap.nearest(offer.sequence, reached))
  return state.begun and ahead or math.abs(ahead)
end

-- For an offer with a number that the past sequence used, and a print that does not settle the matter.
local function guess(offer, state, past, match, isReplay)
  local ahead = lead(offer, state, past)
  if isReplay then
    return match == "unknown" and ahead >= 0 and ahead <= NEAR and "doubt" or "duplicate"
  elseif ahead <= NEAR or hasRival(past) then
    return nil
  elseif match == "alike" or not isUnderWay(state) then
    return "duplicate"
  end
  return ahead > FAR and "doubt" or nil
end

local function wasUsed(past, number)
  return number < past.next and steps(number, past.next) % 1 == 0 and not Skipped.has(past, number)
end

-- Returns a verdict if the offer belongs to the past sequence, and how its print matches there.
local function ofPast(offer, state, past)
  local number = Wrap.nearest(offer.sequence, past.next)
  local match = wasUsed(past, number) and Prints.compare(past, number, offer.print) or "different"
  local hadEcho = past.echo
  local isReplay = echoes(past, number, match)
  if hadEcho or past.echo then
    Past.save(offer.key, past)
  end
  if offer.redrive or offer.isVoid or match == "same" then
    -- Voids are often all alike, so one that is due fills its number.
    local isDue = offer.isVoid and isUnderWay(state)
    return match == "same" and not isDue and "duplicate" or nil
  elseif match == "alike" or match == "unknown" then
    return guess(offer, state, past, match, isReplay), match
  end
  local wasAwaited = Skipped.isListed(past, number)
    or past.isCut and number >= past.next and steps(past.next, number) <= FAR
  return wasAwaited and lead(offer, state, past) > NEAR and "late" or nil
end

local function ofEarlierEpoch(offer, past)
  local number = past and past.next and past.epoch == offer.epoch and Wrap.nearest(offer.sequence, past.next)
  local match = number and wasUsed(past, number) and Prints.compare(past, number, offer.print)
  if match == "same" or (match == "alike" or match == "unknown") and not (past.rival or offer.redrive) then
    return "duplicate"
  elseif number and not past.rival then
    -- The epoch sends new messages, so those without a print may be new too.
    past.rival = past.next
    Past.save(offer.key, past)
  end
  return "late"
end

-- A message that closes its sequence has no number. It is known by its session.
local function ofCloser(offer, state, past)
  local session = offer.session
  if state.closer then
    return state.closedBy == offer.print and "duplicate" or "late"
  elseif session and session == state.session then
    return nil
  elseif past and past.closedBy == offer.print then
    return "duplicate"
  end
  return session and (state.session or past and past.session == session and state.held > 0) and "late" or nil
end

local function ofFirst(offer, state, past, number)
  if offer.print == state.birth or past and offer.print == past.birth then
    return "duplicate"
  elseif state.next and (state.begun or state.birth or number ~= state.next) then
    return "restart"
  end
  local verdict = ofCurrent(offer, state, number)
  return verdict == "conflict" and "restart" or verdict
end

-- `number` is the offer's as its key counts. `offer.hasRestarted` says that it has already cut the past sequence.
function Verdict.of(offer, state, number)
  local past = not offer.hasRestarted and Past.get(offer.key)
  if offer.epoch and state.epoch and offer.epoch ~= state.epoch then
    if Epochs.placeOf(state, offer.epoch) then
      local verdict = ofEarlierEpoch(offer, past)
      local isStray = verdict == "late" and isUnderWay(state) and not offer.redrive
      return isStray and Epochs.noteStray(offer.key, state, offer.epoch) and "restart" or verdict
    elseif isUnderWay(state) then
      return "restart"
    end
  end
  if not number then
    return ofCloser(offer, state, past)
  elseif Backlog.has(offer.flags, Wire.flag.first) then
    return ofFirst(offer, state, past, number)
  end
  local verdict, match
  if past and past.next and (not past.epoch or past.epoch == offer.epoch) then
    verdict, match = ofPast(offer, state, past)
  end
  if verdict == "duplicate" then
    return verdict
  end
  verdict = ofCurrent(offer, state, number) or verdict
  return verdict == "conflict" and match == "alike" and "doubt" or verdict
end

return Verdict
