-- Message bodies: stored once, however many queues refer to them, and never looked into on the way.
-- A body's id is a stamp, as Codec.digits.
-- Lua hashes every byte of each string that it makes, so bodies are not packed with anything else. They come as
-- arguments of their own and leave as strings of their own, and one that came with this call is not sent back.
-- `call.outgoing` has the ids of those that leave with the reply, and `call.bodyPlaces` where the node finds each.
local Hash = require("store/hash")
local State = require("store/state")
local call = require("store/call")

local Bodies = {}

local pack, unpack, stamp = struct.pack, struct.unpack, State.stamp
local bodies = Hash.named("bodies")
local references = Hash.named("references")

function Bodies.begin()
  call.outgoing, call.bodyPlaces = {}, {}
end

-- The body that an operation refers to by its place among the call's arguments (see Attached in src/pack.ts).
function Bodies.given(place)
  return call.args[place + 1]
end

-- `place` is given for a body that came with this call.
function Bodies.add(body, place)
  local id = pack(">I7", stamp())
  bodies:add(id, body)
  call.bodyPlaces[id] = place
  return id
end

local function checkPresent(id)
  if bodies:lacks(id) then
    error("a message's body is missing from " .. call.keys.bodies)
  end
end

function Bodies.get(id)
  return bodies:get(id) or checkPresent(id)
end

function Bodies.ageMs(id)
  local micros = unpack(">I7", id)
  local ageMs = call.now - (micros - micros % 1000) / 1000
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

-- Lets the node have a body with the reply. Returns where it finds it (see Bodies in src/request.ts).
function Bodies.attach(id)
  local place = call.bodyPlaces[id]
  if not place then
    local outgoing = call.outgoing
    place = #call.args + #outgoing
    outgoing[#outgoing + 1], call.bodyPlaces[id] = id, place
  end
  return place
end

-- A body that is gone comes as false. With `mustExist` that is an error, unless this call has released it.
function Bodies.read(ids, mustExist)
  local found = #ids > 0 and bodies:getAll(ids) or {}
  for index = 1, mustExist and #ids or 0 do
    if not found[index] then
      checkPresent(ids[index])
    end
  end
  return found
end

return Bodies
