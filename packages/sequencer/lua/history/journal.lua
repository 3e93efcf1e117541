-- Writes down what happens in a partition whose destination keeps history, and does nothing in any other.
-- An operation may set `call.operator` or `call.consumer` while it runs, to say on whose word it acts.
local Bodies = require("store/bodies")
local Queue = require("partition/queue")
local Recent = require("history/recent")
local Records = require("history/records")
local Senders = require("history/senders")
local call = require("store/call")

local Journal = {}

local byte = string.byte

local KINDS = {}
for index, name in ipairs(Wire.recordKinds) do
  KINDS[name] = index
end

-- A stamp that is no lower than any before it, without using one up.
local function present()
  return math.max(call.micros, call.counters.stamp or 0)
end

local function add(kind, stamp, facts, body, key, producerId)
  local offset = Records.add(kind, stamp, facts, body)
  if key then
    Recent.add(key, offset, kind == Wire.recordKind.released)
  end
  if producerId then
    Recent.add(Recent.nameOfId(producerId), offset)
  end
end

-- A body starts with its topic.
local function topicOf(body)
  return (struct.unpack(">I2c0", body))
end

local function addRelease(kind, key, id, sequence, position, rare)
  local body, clientId, producerId = Bodies.get(id), Senders.take(id)
  local shortKey = topicOf(body) == key or key
  local facts = { shortKey, sequence or false, clientId, Bodies.ageMs(id), producerId, rare }
  add(kind, position, facts, body, key, producerId)
end

-- `message` is { id, sequence, position, flags, note }. `group` is given if it goes to that one alone.
function Journal.released(key, message, group)
  local note = message.note or {}
  local rare = {
    late = bit.band(message.flags, Wire.flag.late) > 0 or nil,
    missing = note.missing,
    priority = note.priority,
    origin = note.origin,
    group = group and group.name,
  }
  local kind = group and Wire.recordKind.restored or Wire.recordKind.released
  addRelease(kind, key, message.id, message.sequence, message.position, next(rare) and rare or nil)
end

-- The same for lists of messages that have no flags. Their positions follow `before`. `senders` has the sender of
-- each that came with this call, and none for one that was held.
function Journal.releasedAll(keys, ids, sequences, senders, before)
  local args, places, added = call.args, call.bodies.places, Recent.added()
  local names, spots = added.names, added.spots
  for index = 1, call.counters.history.hasSenders and #ids or 0 do
    if not senders[index] then
      Senders.want(ids[index])
    end
  end
  for index = 1, #keys do
    local key, id, sender = keys[index], ids[index], senders[index]
    if sender and type(sender) == "string" then
      local body, count = args[places[id] + 1], #names + 1
      local shortKey = byte(body, 2) == #key % 256 and topicOf(body) == key or key
      names[count] = key
      spots[count] = 2 * Records.addRelease(before + index, shortKey, sequences[index] or false, sender, body)
        + 1
    else
      if sender then
        Senders.add(id, sender)
      end
      addRelease(Wire.recordKind.released, key, id, sequences[index], before + index)
    end
  end
end

local function producerIdOf(id)
  return call.settings.history.hasIds and (select(2, Senders.split(Senders.of(id))))
end

-- Returns a function that records the group's settlements at the first attempt, with nothing unusual about them.
function Journal.settling(group)
  local added, hasIds, name, addSettlement =
    Recent.added(), call.settings.history.hasIds, group.name, Records.addSettlement
  local names, spots, counters, micros = added.names, added.spots, call.counters, call.micros
  return function(key, id, sequence, position, consumer)
    local stamp, count = counters.stamp > micros and counters.stamp or micros, #names + 1
    local offset = addSettlement(stamp, key, sequence, consumer or false, stamp - position, name)
    names[count], spots[count] = key, 2 * offset
    local producerId = hasIds and producerIdOf(id)
    if producerId then
      Recent.add(Recent.nameOfId(producerId), offset)
    end
  end
end

-- Any event. `about` has whichever of `sequence`, `position`, `group`, `sender` and `producerId` apply, and
-- `details` whatever else there is to say.
function Journal.note(kind, key, about, details)
  if not call.settings.history then
    return
  end
  local stamp, clientId, sendersId = present(), Senders.split(about.sender)
  local rare = { by = call.operator or nil, id = sendersId or nil }
  for name, value in pairs(details or {}) do
    rare[name] = name ~= "group" and name ~= "sequence" and value or nil
  end
  local span, group = about.position and stamp - about.position or false, about.group or false
  local facts = { key or false, about.sequence or false, clientId, span, group, next(rare) and rare or nil }
  add(KINDS[kind], stamp, facts, nil, key, sendersId or about.producerId)
end

-- What Journal.note is to know of a queue's head.
function Journal.aboutHead(group, field)
  if not call.settings.history then
    return nil
  end
  local id, _, _, sequence, position = Queue.head(Queue.all:get(field))
  return { sequence = sequence, position = position, group = group.name, producerId = producerIdOf(id) }
end

return Journal
