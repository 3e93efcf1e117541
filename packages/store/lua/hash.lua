-- A Redis hash, read in bulk and written in bulk. Reads see the call's own unsaved changes.
-- With a codec, values are tables: change one in place, then `set` it so that it is saved.
local Writes = require("store/writes")

local Hash = {}
Hash.__index = Hash

function Hash.open(key, codec)
  -- `values` holds false for a field known to be absent. `absent` marks those that Redis does not have.
  local hash = { key = key, codec = codec, values = {}, absent = {}, changed = {}, wanted = {} }
  return Writes.register(setmetatable(hash, Hash))
end

-- Notes that a field will be needed. The next read that goes to Redis fetches it too.
function Hash:want(field)
  local wanted = self.wanted
  if self.values[field] == nil and not wanted[field] then
    wanted[field] = true
    wanted[#wanted + 1] = field
  end
end

local function fetch(self)
  local wanted, values, decode = self.wanted, self.values, self.codec and self.codec.decode
  self.wanted = {}
  for first = 1, #wanted, Writes.MAX_ARGUMENTS do
    local last = math.min(first + Writes.MAX_ARGUMENTS - 1, #wanted)
    local found = redis.call("HMGET", self.key, unpack(wanted, first, last))
    for index = first, last do
      local field, value = wanted[index], found[index - first + 1]
      if not value then
        self.absent[field] = true
      end
      if values[field] == nil then
        values[field] = value and decode and decode(value) or value
      end
    end
  end
end

-- Returns false if there is no such field.
function Hash:get(field)
  if self.values[field] == nil then
    self:want(field)
    fetch(self)
  end
  return self.values[field]
end

function Hash:set(field, value)
  self.values[field] = value
  self.changed[field] = true
end

-- Sets a field that is known to be new. If the same call deletes it, Redis never hears of it.
function Hash:add(field, value)
  if self.values[field] == nil then
    self.absent[field] = true
  end
  self.values[field] = value
  self.changed[field] = true
end

function Hash:delete(field)
  self.values[field] = false
  self.changed[field] = true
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
  local values, absent, encode = self.values, self.absent, self.codec and self.codec.encode
  local written, count, deleted = {}, 0, {}
  for field in pairs(self.changed) do
    local value = values[field]
    if value then
      written[count + 1] = field
      written[count + 2] = encode and encode(value) or value
      count = count + 2
    elseif not absent[field] then
      deleted[#deleted + 1] = field
    end
  end
  Writes.bulk("HDEL", self.key, deleted)
  Writes.bulk("HSET", self.key, written)
end

return Hash
