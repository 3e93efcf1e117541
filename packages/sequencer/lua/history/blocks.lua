-- The history's bytes: one log, in which an offset is never used twice. It is cut into numbered blocks of one size,
-- whatever lies across the cut. A full block never changes, so it could be kept anywhere.
-- The last block is open. It is a string of its own, so that a call appends only what it adds.
-- In `counters.history`, `start` and `next` are the offsets between which the log lies, and `firstBlock` is the
-- first that is still stored. Reads see only what was stored before this call.
local Codec = require("store/codec")
local Effort = require("history/effort")
local Hash = require("store/hash")
local Writes = require("store/writes")
local call = require("store/call")

-- With the 6 bytes that Redis adds to a string, a block fills a size that its allocator has.
local Blocks = { BYTES = 8 * 1024 - 6 }

local BYTES = Blocks.BYTES
local EFFORT_OF_BLOCK = 4

local full = Hash.named("blocks")

function Blocks.numberAt(offset)
  return math.floor(offset / BYTES)
end

local function block(number)
  call.blocks = call.blocks or {}
  if not call.blocks[number] then
    local next = call.counters.history.next
    local isOpen = number == Blocks.numberAt(next)
    local text = isOpen and (redis.call("GET", call.keys.openBlock) or "")
      or redis.call("HGET", call.keys.blocks, Codec.digits(number))
    if not text or #text ~= (isOpen and next % BYTES or BYTES) then
      error(string.format("the block %d of the history is missing or damaged", number))
    end
    Effort.spend(EFFORT_OF_BLOCK)
    call.blocks[number] = text
  end
  return call.blocks[number]
end

-- Returns a string that holds so many of the log's bytes, and the place in it of the first.
function Blocks.view(offset, length)
  local first, last = Blocks.numberAt(offset), Blocks.numberAt(offset + length - 1)
  if first >= last then
    return block(first), offset % BYTES + 1
  end
  local parts = { string.sub(block(first), offset % BYTES + 1) }
  for number = first + 1, last - 1 do
    parts[#parts + 1] = block(number)
  end
  parts[#parts + 1] = string.sub(block(last), 1, offset + length - last * BYTES)
  return table.concat(parts), 1
end

function Blocks.read(offset, length)
  local text, at = Blocks.view(offset, length)
  return string.sub(text, at, at + length - 1)
end

-- Makes full blocks of a list of strings, from this number on, and returns what is left over. Lua hashes each string
-- that it makes, so the list is not first joined as a whole.
local function fill(number, parts)
  local first, room = 1, BYTES
  for index = 1, #parts do
    local part = parts[index]
    if #part < room then
      room = room - #part
    else
      parts[index] = string.sub(part, 1, room)
      full:add(Codec.digits(number), table.concat(parts, "", first, index))
      local whole = math.floor((#part - room) / BYTES)
      for more = 1, whole do
        full:add(
          Codec.digits(number + more),
          string.sub(part, room + (more - 1) * BYTES + 1, room + more * BYTES)
        )
      end
      parts[index] = string.sub(part, room + whole * BYTES + 1)
      number, first, room = number + whole + 1, index, BYTES - #parts[index]
    end
  end
  return table.concat(parts, "", first)
end

-- Adds a list of strings, which brings the log to the offset `next`. Once in a call, after all reads.
function Blocks.append(parts, next)
  local log = call.counters.history
  local open, last = Blocks.numberAt(log.next), Blocks.numberAt(next)
  if open == last then
    Writes.later("APPEND", call.keys.openBlock, table.concat(parts))
  else
    table.insert(parts, 1, block(open))
    Writes.later("SET", call.keys.openBlock, fill(open, parts))
  end
  log.next = next
end

function Blocks.delete(number)
  full:delete(Codec.digits(number))
end

return Blocks
