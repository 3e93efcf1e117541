-- One group's released messages of one key, in order. An empty queue is not stored.
-- Both ends are kept in one hash field, so that adding or taking a message reads and writes only that.
-- What lies between them is kept in full pages.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")

local Queue = { ACTIVE = 0, RETRYING = 1, FAILED = 2 }

-- An entry: the body's id, position, size, flags, sequence number (-1 for none).
local ENTRY = ">c7I7I4Bd"
local ENTRY_BYTES = 27
local PAGE_BYTES = 8 * ENTRY_BYTES
local LATE, SHARED, NOTED = 1, 2, 4

-- `failures` are the attempts that the head has used, `returns` the times it has been handed back.
local HEADER = ">BI4I4I5I5I2c0I2c0I2c0"
local codec = {}

function codec.encode(queue)
  local front, back, lastError = queue.front, queue.back, queue.lastError
  return struct.pack(
    HEADER,
    queue.state,
    queue.failures,
    queue.returns,
    queue.firstPage,
    queue.nextPage,
    #front,
    front,
    #back,
    back,
    #lastError,
    lastError
  )
end

function codec.decode(bytes)
  local state, failures, returns, firstPage, nextPage, front, back, lastError = struct.unpack(HEADER, bytes)
  return {
    state = state,
    failures = failures,
    returns = returns,
    firstPage = firstPage,
    nextPage = nextPage,
    front = front,
    back = back,
    lastError = lastError,
  }
end

-- By the group's prefix and the key.
Queue.all = Hash.open(Keys.queues, codec)
local queues = Queue.all
local pages = Hash.open(Keys.pages)

function Queue.entry(message, position)
  local flags = (message.late and LATE or 0)
    + (message.shared and SHARED or 0)
    + (message.noted and NOTED or 0)
  return struct.pack(ENTRY, message.id, position, message.size, flags, message.sequence or -1)
end

-- Returns true if the queue was empty.
function Queue.push(field, entry)
  local queue = queues:get(field)
  if not queue then
    queues:set(field, {
      state = Queue.ACTIVE,
      failures = 0,
      returns = 0,
      firstPage = 0,
      nextPage = 0,
      front = entry,
      back = "",
      lastError = "",
    })
    return true
  end
  queue.back = queue.back .. entry
  if #queue.back == PAGE_BYTES then
    pages:add(field .. Codec.digits(queue.nextPage), queue.back)
    queue.nextPage = queue.nextPage + 1
    queue.back = ""
  end
  queues:set(field, queue)
  return false
end

-- The first message, with its `position`.
function Queue.head(queue)
  local id, position, size, flags, sequence = struct.unpack(ENTRY, queue.front)
  return {
    id = id,
    position = position,
    size = size,
    sequence = sequence >= 0 and sequence,
    late = flags % 2 == 1,
    shared = flags % 4 >= SHARED,
    noted = flags >= NOTED,
  }
end

-- Takes the first message off. Returns true if another follows.
function Queue.pop(field, queue)
  if #queue.front > ENTRY_BYTES then
    queue.front = string.sub(queue.front, ENTRY_BYTES + 1)
  elseif queue.firstPage < queue.nextPage then
    local page = field .. Codec.digits(queue.firstPage)
    queue.front = pages:get(page)
    pages:delete(page)
    queue.firstPage = queue.firstPage + 1
  elseif queue.back ~= "" then
    queue.front, queue.back = queue.back, ""
  else
    queues:delete(field)
    return false
  end
  queue.state, queue.failures, queue.returns, queue.lastError = Queue.ACTIVE, 0, 0, ""
  queues:set(field, queue)
  return true
end

function Queue.length(queue)
  return (#queue.front + #queue.back + (queue.nextPage - queue.firstPage) * PAGE_BYTES) / ENTRY_BYTES
end

return Queue
