-- A key's held messages, by sequence number and then by arrival. They leave from the low end only.
-- A held message is { id, size, flags, sequence, previous, since, print }. `previous` is false outside a chain.
-- `since` is when the longest wait began among it and those behind it.
local Codec = require("store/codec")
local Prints = require("intake/standard/prints")
local Sorted = require("store/sorted")
local Writes = require("store/writes")
local call = require("store/call")

local Held = {}
Held.__index = Held

-- After the key and a NUL: sequence number, the body's id, since, size, flags, previous or -1. In standard mode
-- the print follows, unless an earlier release stored it.
local ENTRY = ">I7c7I6I4Bd"
local READ_AT_ONCE = 32

local index = Sorted.named("held")
local NONE = {}

-- `call.held` has each key's that this call has looked at. It is registered before the index is first changed, and so
-- is saved into that first.
local function open()
  call.held = {}
  Writes.register(Held)
  return call.held
end

-- `count` is how many the key's state says that there are.
function Held.of(key, count)
  local byKey = call.held or open()
  local held = byKey[key]
  if not held then
    -- `loaded` is the lowest of what is stored, from `at` on. `added` is what this call holds, highest first.
    -- Most keys are `fresh`, with nothing stored, and hold a message only until a later one of the same batch.
    held = setmetatable(
      { key = key, isFresh = count == 0, unloaded = count, loaded = NONE, at = 1, added = {} },
      Held
    )
    byKey[key] = held
  end
  return held
end

local function parse(self, member)
  local sequence, id, since, size, flags, previous, at = struct.unpack(ENTRY, member, #self.key + 2)
  previous = previous >= 0 and previous
  return {
    sequence = sequence,
    id = id,
    since = since,
    size = size,
    flags = flags,
    previous = previous,
    print = #member >= at and string.sub(member, at) or Prints.UNKNOWN,
    member = member,
  }
end

local function lowestStored(self)
  if not self.loaded[self.at] and self.unloaded > 0 then
    local last = self.loaded[#self.loaded]
    local members =
      index:withPrefix(self.key .. "\0", math.min(self.unloaded, READ_AT_ONCE), last and last.member)
    for place, member in ipairs(members) do
      members[place] = parse(self, member)
    end
    self.loaded, self.at, self.unloaded = members, 1, self.unloaded - #members
  end
  return self.loaded[self.at]
end

-- What is stored arrived before what is added, so it wins a tie.
local function lower(stored, added)
  return added and (not stored or added.sequence < stored.sequence) and added or stored
end

function Held:lowest()
  local added = self.added[#self.added]
  return self.isFresh and added or lower(lowestStored(self), added)
end

function Held:pop()
  local message = self:lowest()
  if message.member then
    index:remove(message.member)
    self.at = self.at + 1
  else
    self.added[#self.added] = nil
  end
  return message
end

-- How many of the added messages have a number above `sequence`.
local function addedAbove(self, sequence)
  local low, high = 0, #self.added
  while low < high do
    local middle = (low + high + (low + high) % 2) / 2
    if self.added[middle].sequence > sequence then
      low = middle
    else
      high = middle - 1
    end
  end
  return low
end

local function storedFrom(self, sequence)
  lowestStored(self)
  for place = self.at, #self.loaded do
    if self.loaded[place].sequence >= sequence then
      return self.loaded[place]
    end
  end
  local member = self.unloaded > 0
    and index:withPrefix(self.key .. "\0", 1, self.key .. "\0" .. Codec.digits(sequence))[1]
  return member and parse(self, member) or nil
end

-- The lowest held message whose number is `sequence` or higher.
function Held:from(sequence)
  local added = self.added[addedAbove(self, sequence - 1)]
  return self.isFresh and added or lower(storedFrom(self, sequence), added)
end

function Held:numbered(sequence)
  local message = self:from(sequence)
  return message and message.sequence == sequence and message
end

function Held:add(message, since)
  message.since = since
  table.insert(self.added, addedAbove(self, message.sequence) + 1, message)
end

-- Up to `count` stored messages from the place `from`.
function Held:read(from, count)
  local first = redis.call("ZLEXCOUNT", call.keys.held, "-", "(" .. self.key .. "\0") + from
  local members = count > 0 and redis.call("ZRANGE", call.keys.held, first, first + count - 1) or {}
  for place, member in ipairs(members) do
    members[place] = parse(self, member)
  end
  return members
end

function Held.save()
  for _, held in pairs(call.held) do
    for _, message in ipairs(held.added) do
      local sequence, previous = message.sequence, message.previous or -1
      index:add(
        held.key
          .. "\0"
          .. struct.pack(ENTRY, sequence, message.id, message.since, message.size, message.flags, previous)
          .. (message.print or "")
      )
    end
  end
end

return Held
