-- A Redis hash, read in bulk and written in bulk. Reads see the call's own unsaved changes.
-- With a codec, values are tables: change one in place, then `set` it so that it is saved.
-- A Hash is a constant, which only names its key. What a call has read and changed is its cache, in `call[hash]`:
--   values   by field. False is a field that does not exist
--   reads    a list of { fields, what Redis had for each }. Whichever of these now differs is saved
--   unread   the fields that were set without being read
--   added    the same, for those that are known to be new
--   wanted   the fields that the next `get` also fetches
--   isSet    with a codec, the fields that are to be saved
local Writes = require("store/writes")
local call = require("store/call")

local Hash = {}
Hash.__index = Hash

local Cache = {}
Cache.__index = Cache

local MAX_ARGUMENTS = Writes.MAX_ARGUMENTS
local NONE = {}

-- `word` is the last of its key's name.
function Hash.named(word, codec)
  return setmetatable({ word = word, codec = codec }, Hash)
end

local function open(hash)
  local cache = { key = call.keys[hash.word], codec = hash.codec, values = {}, reads = {}, unread = {} }
  cache.isSet = hash.codec and {}
  call[hash] = Writes.register(setmetatable(cache, Cache))
  return cache
end

local function read(cache, fields)
  local values, decode = cache.values, cache.codec and cache.codec.decode
  local found = redis.call("HMGET", cache.key, unpack(fields))
  for index = 1, #fields do
    local value = found[index]
    values[fields[index]] = decode and value and decode(value) or value
  end
  cache.reads[#cache.reads + 1] = { fields, found }
  Writes.vouchFor(cache.key)
end

-- Reads those of the fields that the call does not know yet.
local function fetch(cache, fields)
  local values, missing, count = cache.values, {}, 0
  for index = 1, #fields do
    local field = fields[index]
    if values[field] == nil then
      count = count + 1
      values[field], missing[count] = false, field
      if count == MAX_ARGUMENTS then
        read(cache, missing)
        missing, count = {}, 0
      end
    end
  end
  if count > 0 then
    read(cache, missing)
  end
end

-- For the hot path. Reads a list of fields, and returns the call's values by field. In a hash without a codec,
-- the caller may change these fields there, which saves a call for each.
function Hash:fetch(fields)
  local cache = call[self] or open(self)
  fetch(cache, fields)
  return cache.values
end

-- The values of a list of fields.
function Hash:getAll(fields)
  local values, found = self:fetch(fields), {}
  for index = 1, #fields do
    found[index] = values[fields[index]]
  end
  return found
end

-- Notes that a field will be needed. The next `get` that goes to Redis fetches it too.
function Hash:want(field)
  local cache = call[self] or open(self)
  if cache.values[field] == nil then
    local wanted = cache.wanted or {}
    wanted[#wanted + 1], cache.wanted = field, wanted
  end
end

-- Returns false if there is no such field.
function Hash:get(field)
  local cache = call[self] or open(self)
  local value = cache.values[field]
  if value ~= nil then
    return value
  end
  self:want(field)
  fetch(cache, cache.wanted)
  cache.wanted = nil
  return cache.values[field]
end

function Hash:set(field, value)
  local cache = call[self] or open(self)
  local values, isSet = cache.values, cache.isSet
  if values[field] == nil then
    cache.unread[#cache.unread + 1] = field
  end
  values[field] = value or false
  if isSet then
    isSet[field] = true
  end
end

-- Gives one value to a list of fields, or with false deletes them. Only for a hash without a codec.
function Hash:setAll(fields, value)
  local cache = call[self] or open(self)
  local values, unread = cache.values, cache.unread
  local count = #unread
  for index = 1, #fields do
    local field = fields[index]
    if values[field] == nil then
      count = count + 1
      unread[count] = field
    end
    values[field] = value
  end
end

-- Sets a field that is known to be new. If the same call deletes it, Redis never hears of it.
function Hash:add(field, value)
  local cache = call[self] or open(self)
  if cache.values[field] == nil then
    local added = cache.added or {}
    added[#added + 1], cache.added, cache.values[field] = field, added, false
  end
  self:set(field, value)
end

function Hash:delete(field)
  self:set(field, false)
end

-- One step through the stored fields. Returns them, and the next cursor or false after the last step.
function Hash:scan(cursor, count)
  local step = redis.call("HSCAN", call.keys[self.word], cursor, "COUNT", count)
  local fields = {}
  for index = 1, #step[2], 2 do
    fields[#fields + 1] = step[2][index]
    self:want(step[2][index])
  end
  return fields, step[1] ~= "0" and step[1]
end

-- Adds to `written` and `deleted` those of the fields that differ from what Redis has. That is in `found`, or
-- else it is `otherwise`, which is nil if it is not known.
local function gather(cache, fields, found, otherwise, written, deleted)
  local values, isSet, encode = cache.values, cache.isSet, cache.codec and cache.codec.encode
  local writtenCount, deletedCount = #written, #deleted
  for index = 1, #fields do
    local field, stored = fields[index], found[index]
    local value = values[field]
    if stored == nil then
      -- Redis takes only text and numbers. Joining anything else to "" fails, and costs less than asking its type.
      field, stored = field .. "", otherwise
    end
    if encode and value then
      value = isSet[field] and encode(value) or stored
    end
    if value and value ~= stored then
      -- Only a check: Lua would print a long number with 14 digits.
      local _ = value .. ""
      written[writtenCount + 1], written[writtenCount + 2], writtenCount = field, value, writtenCount + 2
    elseif value ~= stored then
      deletedCount = deletedCount + 1
      deleted[deletedCount] = field
    end
  end
end

function Cache:save()
  local written, deleted = {}, {}
  for _, each in ipairs(self.reads) do
    gather(self, each[1], each[2], nil, written, deleted)
  end
  gather(self, self.unread, NONE, nil, written, deleted)
  gather(self, self.added or NONE, NONE, false, written, deleted)
  Writes.hash(self.key, written, deleted)
end

return Hash
