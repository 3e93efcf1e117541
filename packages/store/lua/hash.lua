-- A Redis hash, read in bulk and written in bulk. Reads see the call's own unsaved changes.
-- With a codec, values are tables: change one in place, then `set` it so that it is saved.
-- A Hash is a constant, which only names its key. What a call has read and changed is its cache, in `call[hash]`.
local Writes = require("store/writes")
local call = require("store/call")

local Hash = {}
Hash.__index = Hash

local Cache = {}
Cache.__index = Cache

-- In `values`: false for a field that is known to be absent, and this for one that is yet to be fetched.
local WANTED = {}

-- In `marks`: Redis does not have the field; it has changed; both.
local ABSENT, CHANGED, NEW = 1, 2, 3
-- By the mark that a field had.
local AFTER_CHANGE = { NEW, CHANGED, NEW }

-- Redis keeps a hash of up to 512 short fields as a list, which it searches for every field that it is given. One long
-- field makes it a real table for as long as it exists. So a call that writes many adds such a field, and deletes it.
local BUSY_FIELDS = 64
local LONG_FIELD = string.rep("\255", 65)

-- `word` is the last of its key's name.
function Hash.named(word, codec)
  return setmetatable({ word = word, codec = codec }, Hash)
end

local function open(hash)
  local cache =
    { key = call.keys[hash.word], codec = hash.codec, values = {}, marks = {}, wanted = {}, wantedCount = 0 }
  call[hash] = Writes.register(setmetatable(cache, Cache))
  return cache
end

-- Notes that a field will be needed. The next read that goes to Redis fetches it too.
function Hash:want(field)
  local cache = call[self] or open(self)
  if cache.values[field] == nil then
    local count = cache.wantedCount + 1
    cache.values[field], cache.wanted[count], cache.wantedCount = WANTED, field, count
  end
end

-- The same for every `step`th of `names`, after `prefix` if there is one. It saves a call for each, which counts on
-- the hot path.
function Hash:wantAll(prefix, names, step)
  local cache = call[self] or open(self)
  local values, wanted, count = cache.values, cache.wanted, cache.wantedCount
  for index = 1, #names, step do
    local field = prefix and prefix .. names[index] or names[index]
    if values[field] == nil then
      count = count + 1
      values[field], wanted[count] = WANTED, field
    end
  end
  cache.wantedCount = count
end

local function fetch(cache)
  local wanted, values, marks, decode =
    cache.wanted, cache.values, cache.marks, cache.codec and cache.codec.decode
  for first = 1, cache.wantedCount, Writes.MAX_ARGUMENTS do
    local last = math.min(first + Writes.MAX_ARGUMENTS - 1, cache.wantedCount)
    local found = redis.call("HMGET", cache.key, unpack(wanted, first, last))
    Writes.vouchFor(cache.key)
    for index = first, last do
      local field, value = wanted[index], found[index - first + 1]
      if values[field] == WANTED then
        values[field] = value and decode and decode(value) or value
        if not value then
          marks[field] = ABSENT
        end
      end
    end
  end
  cache.wantedCount = 0
end

-- Returns false if there is no such field.
function Hash:get(field)
  local cache = call[self] or open(self)
  local value = cache.values[field]
  if value == nil or value == WANTED then
    self:want(field)
    fetch(cache)
    return cache.values[field]
  end
  return value
end

-- Whether a field that was read is missing from Redis, and not merely deleted by this call.
function Hash:lacks(field)
  return call[self].marks[field] == ABSENT
end

-- The values of a list of fields. It saves two calls for each, which counts on the hot path.
function Hash:getAll(fields)
  self:wantAll(nil, fields, 1)
  fetch(call[self])
  local values, found = call[self].values, {}
  for index = 1, #fields do
    found[index] = values[fields[index]]
  end
  return found
end

function Hash:set(field, value)
  local cache = call[self] or open(self)
  local marks = cache.marks
  cache.values[field], marks[field] = value, AFTER_CHANGE[marks[field] or CHANGED]
end

-- Sets a field that is known to be new. If the same call deletes it, Redis never hears of it.
function Hash:add(field, value)
  local cache = call[self] or open(self)
  local marks = cache.marks
  cache.values[field], marks[field] = value, AFTER_CHANGE[marks[field] or NEW]
end

function Hash:delete(field)
  local cache = call[self] or open(self)
  local marks = cache.marks
  cache.values[field], marks[field] = false, AFTER_CHANGE[marks[field] or CHANGED]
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

function Cache:save()
  if not next(self.marks) then
    return
  end
  local values, encode = self.values, self.codec and self.codec.encode
  local written, writtenCount, deleted, deletedCount = {}, 0, {}, 0
  for field, mark in pairs(self.marks) do
    local value = values[field]
    -- Redis takes only text and numbers. Joining anything else to "" fails, and costs far less than asking its type.
    local _ = field .. ""
    if value then
      value = encode and encode(value) or value
      local _ = value .. ""
      written[writtenCount + 1] = field
      written[writtenCount + 2] = value
      writtenCount = writtenCount + 2
    elseif mark == CHANGED then
      deletedCount = deletedCount + 1
      deleted[deletedCount] = field
    end
  end
  if writtenCount >= 2 * BUSY_FIELDS then
    written[writtenCount + 1], written[writtenCount + 2], deleted[deletedCount + 1] =
      LONG_FIELD, "", LONG_FIELD
  end
  Writes.bulk("HSET", self.key, written)
  Writes.bulk("HDEL", self.key, deleted)
end

return Hash
