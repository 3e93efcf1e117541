-- Message bodies: stored once, however many queues refer to them, and never looked into on the way.
-- A body's id is a stamp, as Codec.digits.
-- Lua hashes every byte of each string that it makes, so bodies are not packed with anything else. They come as
-- arguments of their own and leave as strings of their own, and one that came with this call is not sent back.
-- `call.bodies` has:
--   added, released   what is to be stored, as a flat list of id and body, and the ids of what is to be deleted
--   known             by id, the bodies that the call has made or read
--   places            by id, where the node finds a body: among the arguments, or in the reply
--   outgoing          the ids of those that leave with the reply
local Hash = require("store/hash")
local State = require("store/state")
local Writes = require("store/writes")
local call = require("store/call")

local Bodies = {}

local Changes = {}
Changes.__index = Changes

local pack, unpackId, stamp = struct.pack, struct.unpack, State.stamp
local references = Hash.named("references")

-- The usual counts of references as text, since Lua is slow to print a number.
local COUNTS = { "1", "2", "3", "4", "5", "6", "7", "8", "9", "10" }

function Changes:save()
  Writes.hash(call.keys.bodies, self.added, self.released)
end

function Bodies.begin()
  local bodies = { added = {}, released = {}, known = {}, places = {}, outgoing = {} }
  call.bodies = Writes.register(setmetatable(bodies, Changes))
end

-- The body that an operation refers to by its place among the call's arguments (see Attached in src/pack.ts).
function Bodies.given(place)
  return call.args[place + 1]
end

-- `place` is given for a body that came with this call. Returns the body's id.
function Bodies.add(body, place)
  local bodies, id = call.bodies, pack(">I7", stamp())
  local added = bodies.added
  local count = #added
  -- As in store/hash, joining it to "" makes sure that Redis will take it.
  added[count + 1], added[count + 2] = id, body .. ""
  if place then
    bodies.places[id] = place
  else
    bodies.known[id] = body
  end
  return id
end

-- The same for a list of places. Returns the bodies' ids and their sizes.
function Bodies.addAll(places)
  local args, added, placesById = call.args, call.bodies.added, call.bodies.places
  local ids, sizes, before, at = {}, {}, stamp(#places) - 1, #added
  for index = 1, #places do
    local id, place = pack(">I7", before + index), places[index]
    local body = args[place + 1]
    ids[index], sizes[index], placesById[id] = id, #body, place
    added[at + 1], added[at + 2], at = id, body, at + 2
  end
  return ids, sizes
end

local function missing()
  error("a message's body is missing from " .. call.keys.bodies)
end

-- A body that this call has released can still be read.
function Bodies.get(id)
  local known, place = call.bodies.known, call.bodies.places[id]
  local isGiven = place and place < #call.args
  known[id] = known[id]
    or isGiven and Bodies.given(place)
    or redis.call("HGET", call.keys.bodies, id)
    or missing()
  return known[id]
end

function Bodies.ageMs(id)
  local micros = unpackId(">I7", id)
  local ageMs = call.now - (micros - micros % 1000) / 1000
  return ageMs > 0 and ageMs or 0
end

-- Makes a body outlive `count` releases. Its holders must remember that it is shared.
function Bodies.share(id, count)
  references:add(id, COUNTS[count] or count)
end

function Bodies.shareAll(ids, count)
  references:setAll(ids, COUNTS[count] or count)
end

-- Releases each of these shared bodies once. Returns those for which that was the last reference.
function Bodies.releaseShared(ids)
  if #ids == 0 then
    return ids
  end
  local counts, released, gone = references:fetch(ids), call.bodies.released, {}
  for index = 1, #ids do
    local id = ids[index]
    local left = counts[id] - 1
    counts[id] = left > 0 and (COUNTS[left] or left)
    if left <= 0 then
      released[#released + 1], gone[#gone + 1] = id, id
    end
  end
  return gone
end

-- Deletes bodies that are not shared.
function Bodies.releaseAll(ids)
  local released = call.bodies.released
  local count = #released
  for index = 1, #ids do
    released[count + index] = ids[index]
  end
end

-- Returns true if that was the last reference, and the body is gone.
function Bodies.release(id, shared)
  if shared then
    return #Bodies.releaseShared({ id }) > 0
  end
  local added, released = call.bodies.added, call.bodies.released
  local count = #added
  if added[count - 1] == id then
    -- It has only just come, and nobody wants it. Redis need not hear of it.
    call.bodies.known[id], added[count], added[count - 1] = added[count], nil, nil
  else
    released[#released + 1] = id
  end
  return true
end

-- Lets the node have a body with the reply. Returns where it finds it (see Bodies in src/request.ts).
function Bodies.attach(id)
  local bodies = call.bodies
  local place = bodies.places[id]
  if not place then
    local count = #bodies.outgoing
    place = #call.args + count
    bodies.outgoing[count + 1], bodies.places[id] = id, place
  end
  return place
end

local function areKnown(ids)
  for index = 1, #ids do
    if not call.bodies.known[ids[index]] then
      return false
    end
  end
  return true
end

local function stored(ids)
  local found = nil
  for first = 1, #ids, Writes.MAX_ARGUMENTS do
    local last = math.min(first + Writes.MAX_ARGUMENTS - 1, #ids)
    local part = redis.call("HMGET", call.keys.bodies, unpack(ids, first, last))
    for index = first, found and last or 0 do
      found[index] = part[index - first + 1]
    end
    found = found or part
    Writes.vouchFor(call.keys.bodies)
  end
  return found
end

-- The bodies for a reply. One that is gone comes as false, or with `mustExist` is an error.
function Bodies.read(ids, mustExist)
  local known = call.bodies.known
  local found = areKnown(ids) and {} or stored(ids)
  for index = 1, #ids do
    if not found[index] then
      found[index] = known[ids[index]] or mustExist and missing() or false
    end
  end
  return found
end

return Bodies
