-- A Redis hash, read in bulk and written in bulk. Reads see the call's own unsaved changes.
-- With a codec, values are tables: change one in place, then `set` it so that it is saved.
local Writes = require("store/writes")

local Hash = {}
Hash.__index = Hash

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

function Hash.open(key, codec)
  local hash = { key = key, codec = codec, values = {}, marks = {}, wanted = {}, wantedCount = 0 }
  return Writes.register(setmetatable(hash, Hash))
end

-- Notes that a field will be needed. The next read that goes to Redis fetches it too.
function Hash:want(field)
  if self.values[field] == nil then
    local count = self.wantedCount + 1
    self.values[field], self.wanted[count], self.wantedCount = WANTED, field, count
  end
end

-- The same for every `step`th of `names`, after `prefix` if there is one. It saves a call for each, which counts on the hot path.
function Hash:wantAll(prefix, names, step)
  local values, wanted, count = self.values, self.wanted, self.wantedCount
  for index = 1, #names, step do
    local field = prefix and prefix .. names[index] or names[index]
    if values[field] == nil then
      count = count + 1
      values[field], wanted[count] = WANTED, field
    end
  end
  self.wantedCount = count
end

local function fetch(self)
  local wanted, values, marks, decode = self.wanted, self.values, self.marks, self.codec and self.codec.decode
  for first = 1, self.wantedCount, Writes.MAX_ARGUMENTS do
    local last = math.min(first + Writes.MAX_ARGUMENTS - 1, self.wantedCount)
    local found = redis.call("HMGET", self.key, unpack(wanted, first, last))
    Writes.vouchFor(self.key)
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
  self.wantedCount = 0
end

-- Returns false if there is no such field.
function Hash:get(field)
  local value = self.values[field]
  if value == nil or value == WANTED then
    self:want(field)
    fetch(self)
    return self.values[field]
  end
  return value
end

-- Whether a field that was read is missing from Redis, and not merely deleted by this call.
function Hash:lacks(field)
  return self.marks[field] == ABSENT
end

-- The values of a list of fields. It saves two calls for each, which counts on the hot path.
function Hash:getAll(fields)
  local values, found = self.values, {}
  self:wantAll(nil, fields, 1)
  fetch(self)
  for index = 1, #fields do
    found[index] = values[fields[index]]
  end
  return found
end

function Hash:set(field, value)
  local marks = self.marks
  self.values[field], marks[field] = value, AFTER_CHANGE[marks[field] or CHANGED]
end

-- Sets a field that is known to be new. If the same call deletes it, Redis never hears of it.
function Hash:add(field, value)
  local marks = self.marks
  self.values[field], marks[field] = value, AFTER_CHANGE[marks[field] or NEW]
end

function Hash:delete(field)
  local marks = self.marks
  self.values[field], marks[field] = false, AFTER_CHANGE[marks[field] or CHANGED]
end

-- One step through the stored fields. Returns them, and the next cursor or false after the last step.
function Hash:scan(cursor, count)
  local step = redis.call("HSCAN", self.key, cursor, "COUNT", count)
  local fields = {}
  for index = 1, #step[2], 2 do
    fields[#fields + 1] = step[2][index]
    self:want(step[2][index])
  end
  return fields, step[1] ~= "0" and step[1]
end

function Hash:save()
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
