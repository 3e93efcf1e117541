-- A full Redis must still settle, renew and reap, or it could never drain. It refuses a write that may use
-- memory only while a script has written nothing, so a write that uses none opens the way. That is
-- documented behaviour for a script without a shebang. The flag allow-oom would hide that Redis is full.
local Keys = require("store/keys")

local Memory = {}

local isFull = nil

local function probe()
  local reply = redis.pcall("HSETNX", Keys.state, "opened", "")
  if type(reply) ~= "table" then
    return false
  elseif not string.find(reply.err, "OOM", 1, true) then
    error(reply)
  end
  redis.call("HDEL", Keys.state, "")
  return true
end

-- Call before the first write. Returns true if Redis is full.
function Memory.unlock()
  if isFull == nil then
    isFull = probe()
  end
  return isFull
end

return Memory
