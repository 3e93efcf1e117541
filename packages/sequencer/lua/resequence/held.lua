-- A key's held messages, by sequence number and then by arrival. They leave from the low end only.
-- A held message is { id, size, sequence, since }. `since` is when the longest wait began among it and those behind it.
local Backlog = require("backlog")
local Codec = require("store/codec")
local Keys = require("store/keys")
local Sorted = require("store/sorted")
local Writes = require("store/writes")

local Held = {}
Held.__index = Held

-- After the key and a NUL: sequence number, the body's id, since, size.
local ENTRY = ">I7c7I6I4"
local READ_AT_ONCE = 32

-- Registered before the index, so that it is saved into it first.
Writes.register(Held)
local index = Sorted.open(Keys.held)
local byKey = {}

-- `count` is how many the key's state says that there are.
function Held.of(key, count)
  local held = byKey[key]
  if not held then
    -- `read` is the lowest of what is stored, from `at` on. `added` is what this call holds, highest first.
    held = setmetatable({ prefix = key .. "\0", unread = count, read = {}, at = 1, added = {} }, Held)
    byKey[key] = held
  end
  return held
end

local function parse(self, member)
  local sequence, id, since, size = struct.unpack(ENTRY, member, #self.prefix + 1)
  return { sequence = sequence, id = id, since = since, size = size, member = member }
end

local function lowestStored(self)
  if not self.read[self.at] and self.unread > 0 then
    local last = self.read[#self.read]
    local members = index:withPrefix(self.prefix, math.min(self.unread, READ_AT_ONCE), last and last.member)
    for place, member in ipairs(members) do
      members[place] = parse(self, member)
    end
    self.read, self.at, self.unread = members, 1, self.unread - #members
  end
  return self.read[self.at]
end

-- What is stored arrived before what is added, so it wins a tie.
local function lower(stored, added)
  return added and (not stored or added.sequence < stored.sequence) and added or stored
end

function Held:lowest()
  return lower(lowestStored(self), self.added[#self.added])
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
    local middle = math.ceil((low + high) / 2)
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
  for place = self.at, #self.read do
    if self.read[place].sequence >= sequence then
      return self.read[place]
    end
  end
  local member = self.unread > 0
    and index:withPrefix(self.prefix, 1, self.prefix .. Codec.digits(sequence))[1]
  return member and parse(self, member) or nil
end

-- The lowest held message whose number is `sequence` or higher.
function Held:from(sequence)
  return lower(storedFrom(self, sequence), self.added[addedAbove(self, sequence - 1)])
end

function Held:add(offer, since)
  local message =
    { id = Backlog.add(offer.body), size = #offer.body, sequence = offer.sequence, since = since }
  table.insert(self.added, addedAbove(self, message.sequence) + 1, message)
end

function Held.save()
  for _, held in pairs(byKey) do
    for _, message in ipairs(held.added) do
      index:add(held.prefix .. struct.pack(ENTRY, message.sequence, message.id, message.since, message.size))
    end
  end
end

return Held
