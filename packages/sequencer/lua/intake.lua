-- Takes in published messages, in order.
local Backlog = require("backlog")
local DeadLetters = require("dead-letters")
local Dispatcher = require("dispatch/dispatcher")
local State = require("store/state")
local resequencer = require("resequence/modes")

local Intake = {}

function Intake.willOffer(offers)
  local mode = resequencer()
  for index = 1, #offers do
    local key = offers[index][3]
    if key then
      mode.willOffer(key)
      Dispatcher.willRelease(key)
    end
  end
end

local function setAside(offer, problem, isBehindRefusal)
  if isBehindRefusal or not DeadLetters.hasRoom() then
    return false
  end
  DeadLetters.add(
    offer.body,
    { reason = "invalid", key = offer.key, sequence = offer.sequence, detail = problem }
  )
  State.count("invalid", 1)
  return problem
end

-- An offer is { body, publisher, key, sequence, problem }. `publisher` is a number for one that will resend
-- what is not acknowledged, and false for a message that is dropped if it does not fit.
-- Once a publisher has been refused, here or in `refused`, its later messages get in only through the
-- reserve, or else they would overtake the one that it must resend.
-- Returns, for each offer, true if it is dealt with, false if there is no room, or why it is invalid.
function Intake.offer(offers, refused)
  local mode, results, isRefused, offer = resequencer(), {}, {}, {}
  for _, publisher in ipairs(refused) do
    isRefused[publisher] = true
  end
  for index = 1, #offers do
    local body, publisher, key, sequence, problem = unpack(offers[index])
    offer.body, offer.key, offer.sequence = body, key, sequence
    offer.fits = not isRefused[publisher] and Backlog.hasRoom(#body)
    local result = problem or mode.offer(offer)
    if result and result ~= true then
      result = setAside(offer, result, isRefused[publisher])
    end
    if not result then
      State.count(publisher and "refused" or "dropped", 1)
      isRefused[publisher] = publisher
    end
    results[index] = result
  end
  return results
end

return Intake
