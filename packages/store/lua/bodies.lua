-- Message bodies: stored once, however many queues refer to them, and never looked into on the way.
-- A body's id is a stamp, as Codec.digits.
local Clock = require("store/clock")
local Hash = require("store/hash")
local Keys = require("store/keys")
local State = require("store/state")

local Bodies = {}

local pack, unpack, stamp = struct.pack, struct.unpack, State.stamp
local bodies = Hash.open(Keys.bodies)
local references = Hash.open(Keys.references)

-- The ids of the bodies that go out with the reply.
Bodies.attached = {}
local attachedCount = 0

function Bodies.add(body)
  local id = pack(">I7", stamp())
  bodies:add(id, body)
  return id
end

local function checkPresent(id)
  if bodies:lacks(id) then
    error("a message's body is missing from " .. Keys.bodies)
  end
end

function Bodies.get(id)
  return bodies:get(id) or checkPresent(id)
end

function Bodies.ageMs(id)
  local micros = unpack(">I7", id)
  local ageMs = Clock.now - (micros - micros % 1000) / 1000
  return ageMs > 0 and ageMs or 0
end

-- Makes a body outlive `count` releases. Its holders must remember that it is shared.
function Bodies.share(id, count)
  references:add(id, count)
end

-- Returns true if that was the last reference, and the body is gone.
function Bodies.release(id, shared)
  if shared then
    local left = references:get(id) - 1
    if left > 0 then
      references:set(id, left)
      return false
    end
    references:delete(id)
  end
  bodies:delete(id)
  return true
end

-- Sends a body with the reply. Returns its index there, from 0.
function Bodies.attach(id)
  attachedCount = attachedCount + 1
  Bodies.attached[attachedCount] = id
  return attachedCount - 1
end

-- A body that is gone comes as false. With `mustExist` that is an error, unless this call has released it.
function Bodies.pack(ids, mustExist)
  local found = bodies:getAll(ids)
  for index = 1, mustExist and #ids or 0 do
    if not found[index] then
      checkPresent(ids[index])
    end
  end
  return cmsgpack.pack(found)
end

return Bodies
