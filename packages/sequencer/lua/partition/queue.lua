-- One group's released messages of one key, in order. An empty queue is not stored.
-- A queue is a string, so that the usual one is never parsed: a byte of flags, then its entries.
-- A long queue keeps its middle in pages, and has a header after the flags that says where.
local Codec = require("store/codec")
local Hash = require("store/hash")
local State = require("store/state")
local call = require("store/call")

local Queue = {}

local byte, sub, pack, unpack = string.byte, string.sub, struct.pack, struct.unpack

local PAGED, TROUBLED = 1, 2

-- The body's id, its size, its flags, its sequence number or -1, its position.
local ENTRY = ">c7I4BdI7"
local ENTRY_BYTES, FLAGS_AT = 27, 12
local FLAGS_AND_ENTRY = ">B" .. ENTRY

-- The first page, the page after the last, the bytes in the pages, the bytes that come before them.
local HEADER = ">I5I5I6I2"
local HEADER_BYTES = 18
local PAGE_BYTES = 8 * ENTRY_BYTES
local LONGEST_UNPAGED = HEADER_BYTES + 2 * PAGE_BYTES

-- All three are by the group's prefix and the key.
Queue.all = Hash.named("queues")
local queues = Queue.all
local pages = Hash.named("pages")
-- What is unusual about a queue's head:
--   state      "retrying" or "failed" (dispatch/attempts); "waiting", "timed-out" or "diverted" (dispatch/after);
--              "kept" (dispatch/settle); or false
--   failures   the attempts that it has used, and `lastError` why
--   returns    the times that it has been handed back
--   suspect    it may have broken its last consumer
--   runTo      the position of the last message that was claimed with it
--   replayTo   the position of the last message that was handed back with it
--   position   the one that it is delivered with, if it is replayed, or follows a message that was given a higher one
local troubles = Hash.named(
  "troubles",
  Codec.record({ "state", "failures", "returns", "lastError", "suspect", "runTo", "replayTo", "position" })
)

-- Returns the first page, the page after the last, the bytes in the pages, and the entries on either side.
local function parse(queue)
  if byte(queue) % 2 ~= PAGED then
    return 0, 0, 0, sub(queue, 2, 1 + PAGE_BYTES), sub(queue, 2 + PAGE_BYTES)
  end
  local firstPage, nextPage, pagedBytes, frontBytes, at = unpack(HEADER, queue, 2)
  return firstPage, nextPage, pagedBytes, sub(queue, at, at + frontBytes - 1), sub(queue, at + frontBytes)
end

local function compose(flags, firstPage, nextPage, pagedBytes, front, back)
  if firstPage == nextPage then
    return string.char(flags) .. front .. back
  end
  return string.char(flags + PAGED) .. pack(HEADER, firstPage, nextPage, pagedBytes, #front) .. front .. back
end

local function spill(field, queue)
  local firstPage, nextPage, pagedBytes, front, back = parse(queue)
  if #back < PAGE_BYTES then
    -- The front has a message more than a page (see Queue.pushFront).
    return queue
  end
  pages:add(field .. Codec.digits(nextPage), sub(back, 1, PAGE_BYTES))
  local flags = byte(queue) >= TROUBLED and TROUBLED or 0
  return compose(flags, firstPage, nextPage + 1, pagedBytes + PAGE_BYTES, front, sub(back, PAGE_BYTES + 1))
end

-- A queue of one message.
function Queue.of(id, size, flags, sequence, position)
  return pack(FLAGS_AND_ENTRY, 0, id, size, flags, sequence or -1, position)
end

-- Reads a group's queues of every `step`th of `keys`, from the place `first`. Returns their fields, and the call's
-- queues by field (see Hash:fetch).
function Queue.fetch(group, keys, first, step)
  local prefix, fields, count = group.prefix, {}, 0
  for index = first, #keys, step do
    count = count + 1
    fields[count] = prefix .. keys[index]
  end
  return fields, queues:fetch(fields)
end

-- A queue with one more message, which is given as Queue.of gives it. The caller stores it.
function Queue.joined(field, queue, single)
  local longer = queue .. sub(single, 2)
  return #longer > LONGEST_UNPAGED and spill(field, longer) or longer
end

-- Returns true if the queue was empty.
function Queue.push(field, single)
  local queue = queues:get(field)
  queues:set(field, queue and Queue.joined(field, queue, single) or single)
  return not queue
end

-- Puts a message before all the others, to be delivered with a new position. The old head's trouble is forgotten.
function Queue.pushFront(field, single)
  local firstPage, nextPage, pagedBytes, front, back = parse(queues:get(field) or "\0")
  queues:set(field, compose(TROUBLED, firstPage, nextPage, pagedBytes, sub(single, 2) .. front, back))
  troubles:set(field, { failures = 0, returns = 0, position = State.stamp() })
end

-- The first message's id, size, flags, sequence number and position, and whether it has a trouble.
function Queue.head(queue)
  local kind, id, size, flags, sequence, position = unpack(FLAGS_AND_ENTRY, queue)
  if kind % 2 == PAGED then
    id, size, flags, sequence, position = unpack(ENTRY, queue, HEADER_BYTES + 2)
  end
  return id, size, flags, sequence >= 0 and sequence, position, kind >= TROUBLED
end

function Queue.positionOf(queue)
  local _, _, _, _, position = Queue.head(queue)
  return position
end

-- What is left of a queue without its first message, or false, and then the flags of the next message.
-- The caller stores it, and sees to the trouble.
function Queue.rest(field, queue)
  if #queue == 1 + ENTRY_BYTES then
    return false
  end
  local kind = byte(queue)
  if kind % 2 ~= PAGED then
    return "\0" .. sub(queue, 2 + ENTRY_BYTES), byte(queue, 1 + ENTRY_BYTES + FLAGS_AT)
  end
  local firstPage, nextPage, pagedBytes, front, back = parse(queue)
  front = sub(front, ENTRY_BYTES + 1)
  if front == "" then
    local page = field .. Codec.digits(firstPage)
    front, firstPage, pagedBytes = pages:get(page), firstPage + 1, pagedBytes - PAGE_BYTES
    pages:delete(page)
  end
  return compose(0, firstPage, nextPage, pagedBytes, front, back), byte(front, FLAGS_AT)
end

-- Takes the first message off. Returns true if another follows.
function Queue.pop(field, queue)
  if byte(queue) >= TROUBLED then
    troubles:delete(field)
  end
  local rest = Queue.rest(field, queue)
  queues:set(field, rest)
  return rest ~= false
end

-- Up to `count` messages from the place `from`, which is 0 for the head, as tables.
function Queue.read(field, queue, from, count)
  local firstPage, _, pagedBytes, front, back = parse(queue)
  local messages = {}
  for place = from, math.min(from + count, Queue.length(queue)) - 1 do
    local entries, at = front, place * ENTRY_BYTES
    if at >= #front + pagedBytes then
      entries, at = back, at - #front - pagedBytes
    elseif at >= #front then
      at = at - #front
      entries, at = pages:get(field .. Codec.digits(firstPage + math.floor(at / PAGE_BYTES))), at % PAGE_BYTES
    end
    local id, size, flags, sequence, position = unpack(ENTRY, entries, at + 1)
    messages[#messages + 1] =
      { id = id, size = size, flags = flags, sequence = sequence >= 0 and sequence, position = position }
  end
  return messages
end

function Queue.length(queue)
  local _, _, pagedBytes, front, back = parse(queue)
  return (#front + pagedBytes + #back) / ENTRY_BYTES
end

-- The place in a queue of its first message after a position.
function Queue.placeAfter(field, queue, position)
  local low, high = 0, Queue.length(queue)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if Queue.read(field, queue, middle, 1)[1].position > position then
      high = middle
    else
      low = middle + 1
    end
  end
  return low
end

-- The head's trouble, or false.
function Queue.trouble(field, queue)
  return byte(queue) >= TROUBLED and troubles:get(field)
end

-- Which delivery of the head the next or current one is, from 1.
function Queue.attempt(field, queue)
  return byte(queue) >= TROUBLED and troubles:get(field).returns + 1 or 1
end

-- The head's trouble, which is begun if there is none, and saved with whatever the caller changes.
function Queue.troubled(field)
  local queue = queues:get(field)
  local trouble = Queue.trouble(field, queue)
  if not trouble then
    trouble = { failures = 0, returns = 0 }
    queues:set(field, string.char(byte(queue) + TROUBLED) .. sub(queue, 2))
  end
  troubles:set(field, trouble)
  return trouble
end

-- The position that the head is delivered with.
function Queue.deliveredAs(field, queue)
  return byte(queue) >= TROUBLED and troubles:get(field).position or Queue.positionOf(queue)
end

-- Sees to it that the head is delivered with a position above this one, which the message before it had.
function Queue.keepAbove(field, position)
  if Queue.positionOf(queues:get(field)) <= position then
    Queue.troubled(field).position = position + 1
    call.counters.stamp = math.max(call.counters.stamp, position + 1)
  end
end

return Queue
