-- A message whose turn has passed.
local Backlog = require("backlog")
local DeadLetters = require("dead-letters")
local Dispatcher = require("dispatch/dispatcher")
local Settings = require("settings")
local State = require("store/state")

local Late = {}

-- Returns false if there is no room for it.
function Late.offer(offer)
  local onLate = Settings.current.onLate
  if onLate == "deliver" then
    if not offer.fits then
      return false
    end
    Dispatcher.release(offer.key, Backlog.add(offer.body), #offer.body, offer.sequence, Backlog.LATE)
  elseif onLate == "dead-letter" then
    if not DeadLetters.hasRoom() then
      return false
    end
    DeadLetters.add(offer.body, { reason = "late", key = offer.key, sequence = offer.sequence })
  else
    State.count("discarded", 1)
  end
  State.count("late", 1)
  return true
end

return Late
