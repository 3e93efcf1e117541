-- Writes down what happens in a partition whose destination keeps history, and does nothing in any other.
-- An operation may set `call.operator` or `call.consumer` while it runs, to say on whose word it acts.
local Blocks = require("history/blocks")
local Bodies = require("store/bodies")
local Queue = require("partition/queue")
local Recent = require("history/recent")
local Records = require("history/records")
local Senders = require("history/senders")
local call = require("store/call")

local Journal = {}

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
    Recent.add({ key }, offset, kind == Wire.recordKind.released)
  end
  if producerId then
    Recent.add({ Recent.nameOfId(producerId) }, offset)
  end
end

local function addRelease(kind, key, id, sequence, position, rare)
  local body, clientId, producerId = Bodies.get(id), Senders.take(id)
  -- A body starts with its topic.
  local shortKey = struct.unpack(">I2c0", body) == key or key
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

-- Adds records for lists of keys and facts (see Records.addSheaf). `producerIds` is given to index them by those too.
local function addSheaves(kind, stamp, keys, facts, bodies, producerIds)
  local last = 0
  while last < #keys do
    local first = last + 1
    -- Trimming takes a sheaf's bodies together, so large ones come in small sheaves.
    local count = bodies and math.ceil(2 * Blocks.BYTES / #bodies[first]) or Records.SHEAF
    last = math.min(last + math.min(count, Records.SHEAF), #keys)
    local offset = Records.addSheaf(kind, bodies and stamp + first - 1 or stamp, first, last, facts, bodies)
    Recent.add({ unpack(keys, first, last) }, offset, bodies ~= nil)
    for index = first, producerIds and last or 0 do
      if producerIds[index] then
        Recent.add({ Recent.nameOfId(producerIds[index]) }, offset + index - first)
      end
    end
  end
end

-- The same for lists of messages that have no flags. Their positions follow `before`. `senders` has the client id of
-- each that came with this call, and none for one that was held.
function Journal.releasedAll(keys, ids, sequences, senders, before)
  for index = 1, call.counters.history.hasSenders and #ids or 0 do
    if not senders[index] then
      Senders.want(ids[index])
    end
  end
  -- A sheaf is not worth its head for one record, and messages with ids come one by one anyway.
  if #keys == 1 or call.settings.history.hasIds then
    for index, id in ipairs(ids) do
      if senders[index] then
        Senders.add(id, senders[index])
      end
      addRelease(Wire.recordKind.released, keys[index], id, sequences[index], before + index)
    end
    return
  end

  local args, places, bodies, heldMs = call.args, call.bodies.places, {}, nil
  for index = 1, #ids do
    local id = ids[index]
    if senders[index] then
      bodies[index] = args[places[id] + 1]
    else
      heldMs = heldMs or {}
      bodies[index], senders[index], heldMs[index] = Bodies.get(id), (Senders.take(id)), Bodies.ageMs(id)
    end
  end
  for index = 1, heldMs and #ids or 0 do
    heldMs[index] = heldMs[index] or 0
  end
  local facts = {
    call.settings.history.isKeyTopic or keys,
    sequences[1] and sequences or false,
    senders,
    heldMs or 0,
    false,
  }
  addSheaves(Wire.recordKind.released, before + 1, keys, facts, bodies)
end

local function producerIdOf(id)
  return call.settings.history.hasIds and (select(2, Senders.split(Senders.of(id))))
end

local function producerIdsOf(ids)
  local producerIds = {}
  for _, id in ipairs(ids) do
    Senders.want(id)
  end
  for index, id in ipairs(ids) do
    producerIds[index] = producerIdOf(id)
  end
  return producerIds
end

-- Settlements at the first attempt, with nothing unusual about them. `settled` has a list of their `keys`, `ids`,
-- `sequences`, `positions` and `consumers`.
function Journal.settledAll(group, settled)
  local keys, sequences, consumers, spans, stamp =
    settled.keys, settled.sequences, settled.consumers, settled.positions, present()
  for index = 1, #spans do
    spans[index] = stamp - spans[index]
  end
  local producerIds = call.settings.history.hasIds and producerIdsOf(settled.ids)
  if #keys == 1 then
    local facts = { keys[1], sequences[1], consumers[1], spans[1], group.name }
    add(Wire.recordKind.settled, stamp, facts, nil, keys[1], producerIds and producerIds[1])
  else
    addSheaves(
      Wire.recordKind.settled,
      stamp,
      keys,
      { keys, sequences, consumers, spans, group.name },
      nil,
      producerIds
    )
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
