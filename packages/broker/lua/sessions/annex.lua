-- What an adapter for another protocol keeps with a session: a list of texts, which are not looked into here.
-- It is fenced like the session, and goes when the session does.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Records = require("sessions/records")

local Annex = {}

-- By the session's field and the text's place, from 0.
local texts = Hash.named("annexes")

local function nameOf(field, place)
  return field .. Codec.digits(place)
end

-- Replaces a text, or adds one at the end. Returns false if the connection has lost the session.
function Annex.write(id, epoch, place, text)
  local session, field = Records.held(id, epoch)
  if session then
    texts:set(nameOf(field, place), text)
    session.annexed = math.max(session.annexed or 0, place + 1)
  end
  return session ~= nil
end

function Annex.first(field)
  return texts:get(nameOf(field, 0))
end

-- Returns false if the connection has lost the session.
function Annex.read(id, epoch)
  local session, field = Records.held(id, epoch)
  if not session then
    return false
  end
  local names = {}
  for place = 1, session.annexed or 0 do
    names[place] = nameOf(field, place - 1)
  end
  return texts:getAll(names)
end

-- Drops up to `count` texts of an ended session. Returns how many.
function Annex.purge(field, session, count)
  local had = session.annexed or 0
  session.annexed = math.max(0, had - count)
  for place = session.annexed, had - 1 do
    texts:delete(nameOf(field, place))
  end
  return had - session.annexed
end

return Annex
