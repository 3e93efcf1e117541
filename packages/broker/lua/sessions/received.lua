-- The QoS 2 publishes that a session's client has sent and not yet released. Each is noted before it is
-- routed, with a serial that marks it in every slot it reaches, and noted again when it has reached all.
local Codec = require("store/codec")
local Records = require("sessions/records")
local Sorted = require("store/sorted")

local Received = {}

-- An index of session and note. A note is the node's text, which is not looked into here.
local index = Sorted.named("received")

-- Replaces one note with another. Either may be false. Returns false if the connection has lost the session.
function Received.note(id, epoch, old, new)
  local session, field = Records.held(id, epoch)
  if not session then
    return false
  end
  if old then
    index:remove(field .. old)
  end
  if new then
    index:add(field .. new)
  end
  session.notes = (session.notes or 0) + (new and 1 or 0) - (old and 1 or 0)
  return true
end

-- The stored notes. They are all there once the batch that attached the connection is over.
function Received.list(id)
  local field = Codec.digits(id)
  local notes = index:withPrefix(field, -1)
  for place, member in ipairs(notes) do
    notes[place] = string.sub(member, #field + 1)
  end
  return notes
end

-- Drops up to `count` notes of an ended session. Returns how many.
function Received.purge(field, session, count)
  local members = (session.notes or 0) > 0 and count > 0 and index:withPrefix(field, count) or {}
  for _, member in ipairs(members) do
    index:remove(member)
  end
  session.notes = (session.notes or 0) - #members
  return #members
end

return Received
