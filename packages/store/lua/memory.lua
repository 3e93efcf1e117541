-- A full Redis must still settle, renew and reap, or it could never drain. It refuses a function that may write
-- before that runs, and the node then makes the call with EVAL. There it refuses a write that may use memory only
-- while the script has written nothing, so a write that uses none opens the way. That is documented behaviour for
-- a script without a shebang. The flag allow-oom would hide that Redis is full.
local call = require("store/call")

local Memory = {}

local function probe()
  local reply = redis.pcall("HSETNX", call.keys.state, "opened", "")
  if type(reply) ~= "table" then
    return false
  elseif not string.find(reply.err, "OOM", 1, true) then
    error(reply)
  end
  redis.call("HDEL", call.keys.state, "")
  return true
end

-- Call before the first write. Returns true if Redis is full.
function Memory.unlock()
  if call.isFull == nil then
    call.isFull = probe()
  end
  return call.isFull
end

return Memory
