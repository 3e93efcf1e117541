-- A message whose key or number cannot be used.
local DeadLetters = require("dead-letters/letters")
local Journal = require("history/journal")
local State = require("store/state")
local call = require("store/call")

local Invalid = {}

-- Returns the problem, or false if there is no room for the message.
function Invalid.take(offer, problem)
  local isKept = call.settings.onInvalid ~= "discard"
  if offer.isBehindRefusal or isKept and not DeadLetters.hasRoom() then
    return false
  elseif isKept then
    DeadLetters.add(offer.body, {
      reason = "invalid",
      key = offer.key,
      sequence = offer.sequence,
      detail = problem,
      clientId = offer.clientId,
      sender = offer.sender,
    })
  else
    State.count("discarded", 1)
    Journal.note("discarded", offer.key, offer, { reason = "invalid", detail = problem })
  end
  State.count("invalid", 1)
  return problem
end

return Invalid
