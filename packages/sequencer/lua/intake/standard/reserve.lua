-- Which messages a full partition still takes in standard mode.
local After = require("dispatch/after")
local Dispatcher = require("dispatch/dispatcher")
local Sequence = require("intake/standard/sequence")
local Space = require("intake/space")
local call = require("store/call")

local Reserve = {}

-- Whether a sequence from `first` is known to be too long for the partition to hold whole.
local function isTooLong(first)
  local settings = call.settings
  local hasLength = Sequence.hasEndNumber() and not settings.chained
  return hasLength and not Space.couldHold(math.floor((settings.endNumber - first) / settings.increment) + 1)
end

-- Whether taking the message lets others go, so that it may use the reserve. Of a sequence that waits to be
-- complete, only the first number that it lacks does. Any other could use up the room that this one needs.
local function freesOthers(key, state, message, next)
  if Sequence.isDue(state, message, next) then
    return state.held > 0 or After.isAwaited(key)
  end
  local scanned = state.held > 0 and Sequence.isGated(state) and state.scanned
  return scanned and Sequence.isDue(state, message, scanned) and not isTooLong(next)
end

-- Whether such a message gets in although the reserve is used up, as it is when a limit has been lowered. That
-- is when nothing else would ever make room. It must go out, close a gap or end its sequence, so few can follow it.
local function endsStandstill(key, state, message, next, behind)
  local isDecisive = Sequence.isDue(state, message, next)
    or Sequence.isLast(state, message)
    or behind and Sequence.isDue(state, behind, message.sequence + call.settings.increment)
  return isDecisive and Space.isAtStandstill() and Dispatcher.isDrained(key)
end

-- `behind` is the lowest held message above it.
function Reserve.admits(key, state, message, next, behind)
  return freesOthers(key, state, message, next)
    and (Space.hasReserve() or endsStandstill(key, state, message, next, behind))
end

return Reserve
