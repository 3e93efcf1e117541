-- The messages that the partition has accepted and that are not yet settled by every group.
-- A message is its body's id, its size, its sequence number or false, and the sum of its flags.
local Bodies = require("store/bodies")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("limits")
local Settings = require("settings")
local State = require("store/state")

local Backlog = { LATE = 1, SHARED = 2, NOTED = 4 }

local SHARED, NOTED, band = Backlog.SHARED, Backlog.NOTED, bit.band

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

-- Returns the body's id.
function Backlog.add(body)
  counters.messages = counters.messages + 1
  counters.bytes = counters.bytes + #body
  counters.accepted = (counters.accepted or 0) + 1
  return Bodies.add(body)
end

-- The message must carry the flag NOTED from then on.
function Backlog.noteMissing(id, first, last)
  notes:add(id, first == last and string.format("%d", first) or string.format("%d-%d", first, last))
end

function Backlog.missingBefore(id, flags)
  return flags > 0 and band(flags, NOTED) > 0 and notes:get(id)
end

-- One holder is done with the message. It leaves the backlog with the last.
function Backlog.release(id, size, flags)
  if Bodies.release(id, flags > 0 and band(flags, SHARED) > 0) then
    counters.messages = counters.messages - 1
    counters.bytes = counters.bytes - size
    if flags > 0 and band(flags, NOTED) > 0 then
      notes:delete(id)
    end
  end
end

return Backlog
