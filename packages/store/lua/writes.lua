-- Redis does not roll back, so a script decides everything first and writes at its end.
-- Whatever holds unsaved changes registers here. All the writes are gathered and checked before the first
-- is made, so a script that fails has written nothing. Until then they are in `call.writes`.
local call = require("store/call")

local Writes = {}

-- Lua's unpack stops near 8,000 values. Even, so that pairs stay together.
Writes.MAX_ARGUMENTS = 4000

-- The type of key that each command needs. Redis refuses it on any other.
local NEEDS = {
  APPEND = "string",
  HSET = "hash",
  HDEL = "hash",
  ZADD = "zset",
  ZREM = "zset",
  XADD = "stream",
  XTRIM = "stream",
}

-- What Redis takes as an argument.
local IS_STORABLE = { string = true, number = true }

-- Redis keeps a hash of up to 512 short fields as a list, which it searches for every field that it is given. One long
-- field makes it a real table for as long as it exists. So a call that writes many adds such a field, and deletes it.
local BUSY_FIELDS = 64
local LONG_FIELD = string.rep("\255", 65)

function Writes.begin()
  -- `bulks` and `others` are lists of { command, key, arguments }. The bulks, which are the holders', go first.
  call.writes = { holders = {}, bulks = {}, others = {}, soundKeys = {} }
end

-- `holder:save()` is called at the end, in the order of registering. It may call `bulk`, or change a holder that
-- registers later, and must not write by itself.
function Writes.register(holder)
  table.insert(call.writes.holders, holder)
  return holder
end

-- Runs one command at the end.
function Writes.later(command, key, ...)
  local arguments = { ... }
  for index = 1, select("#", ...) do
    assert(IS_STORABLE[type(arguments[index])], "a command's argument is neither text nor a number")
  end
  table.insert(call.writes.others, { command, key, arguments })
end

-- For a holder: runs a command that takes any number of arguments after its key. The holder has checked them.
function Writes.bulk(command, key, arguments)
  if #arguments > 0 then
    table.insert(call.writes.bulks, { command, key, arguments })
  end
end

-- For a holder: sets a flat list of a hash's fields and values, and then deletes a list of its fields.
function Writes.hash(key, written, deleted)
  local count = #written
  if count >= 2 * BUSY_FIELDS then
    written[count + 1], written[count + 2], deleted[#deleted + 1] = LONG_FIELD, "", LONG_FIELD
  end
  Writes.bulk("HSET", key, written)
  Writes.bulk("HDEL", key, deleted)
end

-- A key that this call has read as the type that it will write needs no check.
function Writes.vouchFor(key)
  call.writes.soundKeys[key] = true
end

local function run(command, key, arguments)
  for first = 1, math.max(1, #arguments), Writes.MAX_ARGUMENTS do
    redis.call(command, key, unpack(arguments, first, math.min(first + Writes.MAX_ARGUMENTS - 1, #arguments)))
  end
end

local function check(command, key, arguments)
  if not redis.acl_check_cmd(command, key, unpack(arguments, 1, math.min(#arguments, 6))) then
    -- Redis refuses it, and its error names the right that is missing.
    run(command, key, arguments)
  end
  local soundKeys = call.writes.soundKeys
  if NEEDS[command] and not soundKeys[key] then
    local found = redis.call("TYPE", key).ok
    if found ~= "none" and found ~= NEEDS[command] then
      error(string.format("the key %s is a %s, and must be a %s", key, found, NEEDS[command]))
    end
    soundKeys[key] = true
  end
end

local function each(step)
  for _, writes in ipairs({ call.writes.bulks, call.writes.others }) do
    for _, write in ipairs(writes) do
      step(write[1], write[2], write[3])
    end
  end
end

-- Fails if saving would, and writes nothing.
function Writes.check()
  for _, holder in ipairs(call.writes.holders) do
    holder:save()
  end
  each(check)
end

function Writes.save()
  Writes.check()
  each(run)
end

return Writes
