-- The messages that the partition has accepted and that are not yet settled by every group.
-- A message is a table: { id, size, sequence, late, shared, noted }. `sequence` is false without one.
local Bodies = require("store/bodies")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("limits")
local Settings = require("settings")
local State = require("store/state")

local Backlog = {}

local counters = State.counters
counters.messages = counters.messages or 0
counters.bytes = counters.bytes or 0

-- The numbers skipped just before a message. Few have any, so they are kept apart.
local notes = Hash.open(Keys.notes)

-- An empty partition takes a message of any size, or else one large message could never be sent.
function Backlog.hasRoom(size)
  local settings = Settings.current
  if settings.maxMessages and counters.messages >= settings.maxMessages then
    return false
  end
  return counters.messages == 0 or counters.bytes + size <= settings.maxBytes
end

-- Room for a message that frees others. The last one let in may overshoot, so the reserve is never zero.
function Backlog.hasReserve()
  local settings, scale = Settings.current, 1 + Limits.reserveShare
  if settings.maxMessages and counters.messages >= settings.maxMessages * scale then
    return false
  end
  return counters.messages <= 1 or counters.bytes < settings.maxBytes * scale
end

function Backlog.add(body, sequence)
  counters.messages = counters.messages + 1
  counters.bytes = counters.bytes + #body
  counters.accepted = (counters.accepted or 0) + 1
  return { id = Bodies.add(body), size = #body, sequence = sequence }
end

function Backlog.noteMissing(message, first, last)
  message.noted = true
  notes:add(message.id, first == last and string.format("%d", first) or string.format("%d-%d", first, last))
end

function Backlog.missingBefore(message)
  return message.noted and notes:get(message.id)
end

-- One holder is done with the message. It leaves the backlog with the last.
function Backlog.release(message)
  if Bodies.release(message.id, message.shared) then
    counters.messages = counters.messages - 1
    counters.bytes = counters.bytes - message.size
    if message.noted then
      notes:delete(message.id)
    end
  end
end

return Backlog
