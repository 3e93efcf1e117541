-- A message whose turn has passed.
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local DeadLetters = require("dead-letters/letters")
local Dispatcher = require("dispatch/dispatcher")
local Journal = require("history/journal")
local Senders = require("history/senders")
local State = require("store/state")
local call = require("store/call")

local Late = {}

local function setAside(key, sequence, body, sender)
  local letter = { reason = "late", key = key, sequence = sequence, sender = sender }
  if call.settings.onLate == "discard" then
    State.count("discarded", 1)
    Journal.note("discarded", key, letter, { reason = "late" })
  else
    DeadLetters.add(body, letter)
  end
end

-- Returns false if there is no room for it. One that an operator redrives is delivered, whatever `onLate` says.
function Late.offer(offer)
  local onLate = offer.redrive and "deliver" or call.settings.onLate
  if onLate == "deliver" and not offer.fits or onLate == "dead-letter" and not DeadLetters.hasRoom() then
    return false
  elseif onLate == "deliver" then
    local id, flags = Backlog.add(offer, Wire.flag.late)
    Dispatcher.release(offer.key, id, #offer.body, offer.sequence, flags)
  else
    setAside(offer.key, offer.sequence, offer.body, offer.sender)
  end
  State.count("late", 1)
  return Wire.takenAs.late
end

-- For one that was held when its turn passed. `sequence` is its number as its publisher wrote it.
function Late.take(key, message, sequence)
  if Backlog.has(message.flags, Wire.flag.void) then
    State.count("voided", 1)
    Journal.note("voided", key, { sequence = sequence, sender = Senders.of(message.id) })
    return Backlog.release(message.id, message.size, message.flags)
  elseif call.settings.onLate == "deliver" then
    local flags = bit.band(message.flags, Wire.flag.noted) + Wire.flag.late
    Dispatcher.release(key, message.id, message.size, sequence, flags)
  else
    setAside(key, sequence, Bodies.get(message.id), Senders.of(message.id))
    Backlog.release(message.id, message.size, message.flags)
  end
  State.count("late", 1)
end

return Late
