-- The history's records, one for each event, in the order of their stamps. A record is:
--   its kind (see src/partition/history-records.ts), its stamp, and the length of its facts
--   for a released message, the length of its body. Its stamp is then its position
--   the facts, as a packed list: key, sequence number, client id, span, name, and a table of what few have
--   the body
-- Of a released message, the span is how long it was held in milliseconds, the name is its producer's id, and the
-- key is true if it is the topic. Of any other, the span is how far its stamp is past its message's position, and
-- the name is a group's.
-- A **place** is { offset, count }: where a record begins, and how many messages had been released before it. In
-- `counters.history`, `startCount` and `nextCount` go with `start` and `next`.
local Blocks = require("history/blocks")
local Codec = require("store/codec")
local Effort = require("history/effort")
local Hash = require("store/hash")
local call = require("store/call")

local Records = {}

local pack, unpackFrom = struct.pack, struct.unpack

local HEAD, HEAD_BYTES, LENGTH_BYTES = ">BI7I3", 11, 4
local WITHOUT_BODY, WITH_BODY = HEAD .. "c0", HEAD .. "I4c0"

-- By block: the first place in it or after it, and the stamp of the record before that place.
local marks = Hash.named("marks")
local MARK = ">I7I7I7"

local function hasBody(kind)
  return kind == Wire.recordKind.released or kind == Wire.recordKind.restored
end

local function begin(stamp)
  local log = call.counters.history
  local cut = (Blocks.numberAt(log.next) + 1) * Blocks.BYTES
  call.records = {
    parts = {},
    length = 0,
    next = log.next,
    count = log.nextCount,
    cut = cut,
    marks = {},
    firstStamp = stamp,
  }
  return call.records
end

-- Adds a record that is given as the string that it begins with, and its body if it has one. Returns its offset.
-- It waits in `call.records` until it is saved.
local function append(kind, stamp, text, body)
  local added = call.records or begin(stamp)
  local parts, length, offset = added.parts, added.length + 1, added.next
  local next = offset + #text
  parts[length] = text
  if body then
    length, next = length + 1, next + #body
    parts[length], added.count = body, kind == Wire.recordKind.released and added.count + 1 or added.count
  end
  added.length, added.next = length, next
  while next >= added.cut do
    added.marks[added.cut / Blocks.BYTES] = pack(MARK, next, added.count, stamp)
    added.cut = added.cut + Blocks.BYTES
  end
  return offset
end

-- Returns the record's offset.
function Records.add(kind, stamp, facts, body)
  local packed = cmsgpack.pack(facts)
  local text = body and pack(WITH_BODY, kind, stamp, #packed, #body, packed)
    or pack(WITHOUT_BODY, kind, stamp, #packed, packed)
  return append(kind, stamp, text, body)
end

-- Nearly all records are of the next two kinds. Their facts are packed by hand, in the same step as their heads,
-- which halves what they cost. These are MessagePack's bytes for that.
local LIST_OF_FOUR, LIST_OF_FIVE, SHORT_TEXT, SHORT_TEXT_BYTES, FOUR_BYTES = 0x94, 0x95, 0xa0, 32, 0xce
local FALSE, TRUE = "\194", 0xc3
local PLAIN_RELEASE, PLAIN_SETTLEMENT = HEAD .. "I4BBc0c0c0B", HEAD .. "BBc0c0c0BI4c0"

-- Packs what it is indexed by, once.
local PACKING = {
  __index = function(packed, value)
    packed[value] = cmsgpack.pack(value)
    return packed[value]
  end,
}

local function packing()
  call.packed = setmetatable({ [false] = FALSE }, PACKING)
  return call.packed
end

-- A message without an id, which is released as it comes. `key` is true if it is the topic.
function Records.addRelease(stamp, key, sequence, clientId, body)
  local text = key == true and "" or key
  if #text >= SHORT_TEXT_BYTES then
    return Records.add(Wire.recordKind.released, stamp, { key, sequence, clientId, 0 }, body)
  end
  local packed = call.packed or packing()
  local number, client, keyHead =
    packed[sequence], packed[clientId], key == true and TRUE or SHORT_TEXT + #text
  local kind, factBytes = Wire.recordKind.released, 3 + #text + #number + #client
  return append(
    kind,
    stamp,
    pack(PLAIN_RELEASE, kind, stamp, factBytes, #body, LIST_OF_FOUR, keyHead, text, number, client, 0),
    body
  )
end

-- A settlement at the first attempt.
function Records.addSettlement(stamp, key, sequence, clientId, span, groupName)
  if #key >= SHORT_TEXT_BYTES or span >= 2 ^ 32 then
    return Records.add(Wire.recordKind.settled, stamp, { key, sequence, clientId, span, groupName })
  end
  local packed = call.packed or packing()
  local number, client, group = packed[sequence], packed[clientId], packed[groupName]
  local kind, factBytes = Wire.recordKind.settled, 7 + #key + #number + #client + #group
  return append(
    kind,
    stamp,
    pack(
      PLAIN_SETTLEMENT,
      kind,
      stamp,
      factBytes,
      LIST_OF_FIVE,
      SHORT_TEXT + #key,
      key,
      number,
      client,
      FOUR_BYTES,
      span,
      group
    )
  )
end

-- The place after all records, with those of this call.
function Records.ending()
  local log, added = call.counters.history, call.records
  return { offset = added and added.next or log.next, count = added and added.count or log.nextCount }
end

function Records.save()
  local log, added = call.counters.history, call.records
  for number, mark in pairs(added.marks) do
    marks:add(Codec.digits(number), mark)
  end
  Blocks.append(added.parts, added.next)
  log.nextCount, log.oldest = added.count, log.oldest or added.firstStamp
end

function Records.deleteBlock(number)
  Blocks.delete(number)
  marks:delete(Codec.digits(number))
end

-- Returns the record's kind and stamp, the next record's offset, and the offset and length of its facts.
function Records.head(offset)
  local length = math.min(HEAD_BYTES + LENGTH_BYTES, call.counters.history.next - offset)
  local text, from = Blocks.view(offset, length)
  local kind, stamp, factBytes, at = unpackFrom(HEAD, text, from)
  local factsAt, bodyBytes = offset + HEAD_BYTES, 0
  if hasBody(kind) then
    factsAt, bodyBytes = factsAt + LENGTH_BYTES, unpackFrom(">I4", text, at)
  end
  Effort.spend(1)
  return kind, stamp, factsAt + factBytes + bodyBytes, factsAt, factBytes
end

-- A body starts with its topic.
function Records.topicOf(record)
  return Blocks.read(record.bodyAt + 2, (unpackFrom(">I2", Blocks.view(record.bodyAt, 2))))
end

function Records.bodyOf(record)
  return Blocks.read(record.bodyAt, record.ending - record.bodyAt)
end

-- The record at an offset, without its body. What it does not have is false or nil.
function Records.read(offset)
  local kind, stamp, next, factsAt, factBytes = Records.head(offset)
  local key, sequence, clientId, span, name, rare = unpack(cmsgpack.unpack(Blocks.read(factsAt, factBytes)))
  local record = rare or {}
  record.kind, record.stamp, record.offset, record.ending = kind, stamp, offset, next
  record.key, record.sequence, record.clientId = key, sequence, clientId
  if hasBody(kind) then
    record.position, record.heldMs, record.id, record.bodyAt = stamp, span, name, factsAt + factBytes
    record.key = key == true and Records.topicOf(record) or key
  else
    record.position, record.group = span and stamp - span, name
  end
  return record
end

-- The first stored place at which `isReached(offset, stamp)` holds, or the last. Once that holds, it must hold
-- for every later record.
function Records.seek(isReached)
  local log = call.counters.history
  local offset, count = log.start, log.startCount
  local low, high = Blocks.numberAt(log.start) + 1, Blocks.numberAt(log.next)
  while low <= high do
    local middle = math.floor((low + high) / 2)
    local mark = marks:get(Codec.digits(middle))
      or error(string.format("the mark of the block %d of the history is missing", middle))
    local markOffset, markCount, stamp = unpackFrom(MARK, mark)
    if isReached(markOffset - 1, stamp) then
      high = middle - 1
    else
      offset, count, low = markOffset, markCount, middle + 1
    end
  end
  while offset < log.next do
    local kind, stamp, next = Records.head(offset)
    if isReached(offset, stamp) then
      break
    end
    offset, count = next, count + (kind == Wire.recordKind.released and 1 or 0)
  end
  return { offset = offset, count = count }
end

function Records.seekOffset(least)
  return Records.seek(function(offset)
    return offset >= least
  end)
end

-- `ms` is a time of the slot (see store/clock).
function Records.seekTime(ms)
  return Records.seek(function(_, stamp)
    return stamp >= ms * 1000
  end)
end

return Records
