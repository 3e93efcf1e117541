-- The history's records, one for each event, in the order of their stamps. A record is:
--   its kind (see src/partition/history-records.ts), its stamp, and the length of its facts
--   for a released message, the length of its body. Its stamp is then its position
--   the facts, as a packed list: key, sequence number, client id, span, name, and a table of what few have
--   the body
-- Of a released message, the span is how long it was held in milliseconds, the name is its producer's id, and the
-- key is true if it is the topic. Of any other, the span is how far its stamp is past its message's position, and
-- the name is a group's.
-- Usual releases and settlements come many at a time, and cost half as much as a **sheaf**: a byte for each, which
-- gives it an offset of its own, then one head, a packed list of each fact, and the bodies.
-- A **place** is { offset, count }: where a record begins, and how many messages had been released before it. In
-- `counters.history`, `startCount` and `nextCount` go with `start` and `next`.
local Blocks = require("history/blocks")
local Codec = require("store/codec")
local Effort = require("history/effort")
local Hash = require("store/hash")
local call = require("store/call")

-- The most records in a sheaf.
local Records = { SHEAF = 64 }

local pack, unpackFrom = struct.pack, struct.unpack

local HEAD, HEAD_BYTES, LENGTH_BYTES = ">BI7I3", 11, 4
local WITHOUT_BODY, WITH_BODY = HEAD .. "c0", HEAD .. "I4c0"

-- A sheaf's kind, count and first stamp, and the lengths of its facts and of its bodies.
local SHEAF, SHEAF_BYTES, EFFORT_OF_SHEAF = ">BBI7I3I5", 17, 8
-- A first byte above this is no kind. It says how far it is to the head of a sheaf.
local POINTER, POINTERS = 128, ""
for distance = 1, Records.SHEAF do
  POINTERS = string.char(POINTER + distance) .. POINTERS
end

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
    next = log.next,
    count = log.nextCount,
    cut = cut,
    marks = {},
    firstStamp = stamp,
  }
  return call.records
end

-- Notes that the strings which were just added to the parts have so many bytes, and so many released messages.
-- `stamp` is that of their last record. Returns the offset of their first.
local function grow(added, bytes, count, stamp)
  local offset = added.next
  added.next, added.count = offset + bytes, added.count + count
  while added.next >= added.cut do
    added.marks[added.cut / Blocks.BYTES] = pack(MARK, added.next, added.count, stamp)
    added.cut = added.cut + Blocks.BYTES
  end
  return offset
end

-- Returns the record's offset. It waits in `call.records` until it is saved.
function Records.add(kind, stamp, facts, body)
  local added, packed = call.records or begin(stamp), cmsgpack.pack(facts)
  local text = body and pack(WITH_BODY, kind, stamp, #packed, #body, packed)
    or pack(WITHOUT_BODY, kind, stamp, #packed, packed)
  local parts = added.parts
  parts[#parts + 1] = text
  parts[#parts + 1] = body
  return grow(added, #text + (body and #body or 0), kind == Wire.recordKind.released and 1 or 0, stamp)
end

-- Adds a sheaf of the records from the place `first` to `last` of some lists. Each of the five `facts` is such a
-- list, or a value for all. Released messages have `bodies`. Returns the first one's offset, which the others' follow.
function Records.addSheaf(kind, stamp, first, last, facts, bodies)
  local added, count, columns, bodyBytes = call.records or begin(stamp), last - first + 1, {}, 0
  for index, fact in ipairs(facts) do
    columns[index] = type(fact) == "table" and { unpack(fact, first, last) } or fact
  end
  local parts = added.parts
  local at = #parts + 1
  parts[at] = ""
  if bodies then
    local sizes = { unpack(bodies, first, last) }
    for index = 1, count do
      local body = sizes[index]
      parts[at + index], sizes[index], bodyBytes = body, #body, bodyBytes + #body
    end
    columns[#facts + 1] = sizes
  end
  local packed = cmsgpack.pack(columns)
  parts[at] = string.sub(POINTERS, -count) .. pack(SHEAF, kind, count, stamp, #packed, bodyBytes) .. packed
  return grow(added, #parts[at] + bodyBytes, bodies and count or 0, bodies and stamp + count - 1 or stamp)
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

-- The sheaf whose head is at this offset, which `call.sheaves` keeps.
local function sheafAt(offset)
  call.sheaves = call.sheaves or {}
  if not call.sheaves[offset] then
    local kind, count, stamp, factBytes, bodyBytes = unpackFrom(SHEAF, Blocks.view(offset, SHEAF_BYTES))
    local factsAt = offset + SHEAF_BYTES
    call.sheaves[offset] = {
      kind = kind,
      count = count,
      stamp = stamp,
      factsAt = factsAt,
      bodiesAt = factsAt + factBytes,
      ending = factsAt + factBytes + bodyBytes,
    }
  end
  return call.sheaves[offset]
end

-- Returns the record's kind and stamp, and the next record's offset. Then come its sheaf and its place there, or
-- else the offset and length of its facts.
function Records.head(offset)
  local length = math.min(HEAD_BYTES + LENGTH_BYTES, call.counters.history.next - offset)
  local text, from = Blocks.view(offset, length)
  local kind, stamp, factBytes, at = unpackFrom(HEAD, text, from)
  Effort.spend(1)
  if kind > POINTER then
    local distance = kind - POINTER
    local sheaf = sheafAt(offset + distance)
    local place = sheaf.count - distance + 1
    stamp = hasBody(sheaf.kind) and sheaf.stamp + place - 1 or sheaf.stamp
    return sheaf.kind, stamp, distance > 1 and offset + 1 or sheaf.ending, sheaf, place
  end
  local factsAt, bodyBytes = offset + HEAD_BYTES, 0
  if hasBody(kind) then
    factsAt, bodyBytes = factsAt + LENGTH_BYTES, unpackFrom(">I4", text, at)
  end
  return kind, stamp, factsAt + factBytes + bodyBytes, factsAt, factBytes
end

-- Returns one record's facts, and the offset and length of its body.
local function factsIn(sheaf, place)
  if not sheaf.columns then
    sheaf.columns = cmsgpack.unpack(Blocks.read(sheaf.factsAt, sheaf.bodiesAt - sheaf.factsAt))
    Effort.spend(EFFORT_OF_SHEAF)
  end
  local facts, sizes, bodyAt = {}, sheaf.columns[6], sheaf.bodiesAt
  for index = 1, 5 do
    facts[index] = sheaf.columns[index]
    if type(facts[index]) == "table" then
      facts[index] = facts[index][place]
    end
  end
  for index = 1, sizes and place - 1 or 0 do
    bodyAt = bodyAt + sizes[index]
  end
  return facts, bodyAt, sizes and sizes[place]
end

-- A body starts with its topic.
function Records.topicOf(record)
  return Blocks.read(record.bodyAt + 2, (unpackFrom(">I2", Blocks.view(record.bodyAt, 2))))
end

function Records.bodyOf(record)
  return Blocks.read(record.bodyAt, record.bodyBytes)
end

-- The record at an offset, without its body. What it does not have is false or nil.
function Records.read(offset)
  local kind, stamp, next, where, which = Records.head(offset)
  local facts, bodyAt, bodyBytes
  if type(where) == "table" then
    facts, bodyAt, bodyBytes = factsIn(where, which)
  else
    facts, bodyAt, bodyBytes = cmsgpack.unpack(Blocks.read(where, which)), where + which, next - where - which
  end
  local key, sequence, clientId, span, name, rare = unpack(facts, 1, 6)
  local record = rare or {}
  record.kind, record.stamp, record.offset = kind, stamp, offset
  record.key, record.sequence, record.clientId = key, sequence, clientId
  if hasBody(kind) then
    record.position, record.heldMs, record.id, record.bodyAt, record.bodyBytes =
      stamp, span, name, bodyAt, bodyBytes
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
