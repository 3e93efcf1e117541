-- Takes in published messages, in order.
local Backlog = require("backlog")
local DeadLetters = require("dead-letters")
local Dispatcher = require("dispatch/dispatcher")
local Once = require("store/once")
local State = require("store/state")
local resequencer = require("resequence/modes")

local Intake = {}

-- Offers are a flat list of body, publisher, key, sequence, problem and once, which is false or { id, ms }.
local FIELDS = 6

function Intake.willOffer(offers)
  local mode = resequencer()
  for index = 1, #offers, FIELDS do
    local key = offers[index + 2]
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

-- `publisher` is a number for one that will resend what is not acknowledged, and false for a message that
-- is dropped if it does not fit.
-- Once a publisher has been refused, here or in `refused`, its later messages get in only through the
-- reserve, or else they would overtake the one that it must resend.
-- Returns { place from 0, why it is invalid or false if there is no room } for each offer that was not taken.
function Intake.offer(offers, refused)
  local mode, results, isRefused, offer = resequencer(), {}, {}, {}
  for _, publisher in ipairs(refused) do
    isRefused[publisher] = true
  end
  for index = 1, #offers, FIELDS do
    local body, publisher, problem = offers[index], offers[index + 1], offers[index + 4]
    offer.body, offer.key, offer.sequence = body, offers[index + 2], offers[index + 3]
    offer.fits = not isRefused[publisher] and Backlog.hasRoom(#body)
    local once = offers[index + 5]
    local result = once and Once.isMarked(once[1]) or problem or mode.offer(offer)
    if result and result ~= true then
      result = setAside(offer, result, isRefused[publisher])
    end
    if not result then
      State.count(publisher and "refused" or "dropped", 1)
      isRefused[publisher] = publisher
    elseif once then
      Once.mark(once[1], once[2])
    end
    if result ~= true then
      results[#results + 1] = { (index - 1) / FIELDS, result }
    end
  end
  return results
end

return Intake
