-- The keys that messages of the backlog name in `seriatim-after`. A key is forgotten when it ends, and such a
-- message may not be looked at until long after. So the end is kept here, for as long as any of them is.
-- A record is { count of those messages, endedAt = the id of the newest body when the key last ended }.
-- A node of an earlier release keeps no count. That can only leave a record behind, until the backlog is empty.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Writes = require("store/writes")
local call = require("store/call")

local Targets = {}

-- By NUL and the key. The hash's other fields are those of dispatch/after.
local records = Hash.named("awaited", Codec.table)

local function count(key, record, change)
  record.count = record.count + change
  records:set("\0" .. key, record.count > 0 and record)
  call.counters.naming = (call.counters.naming or 0) + change
  call.counters.naming = call.counters.naming > 0 and call.counters.naming or nil
end

-- A message that names the key has been accepted. `hasEnded` says that it came after an end that counts for it.
function Targets.add(key, hasEnded)
  local record = records:get("\0" .. key) or { count = 0 }
  record.endedAt = record.endedAt or hasEnded and 0 or nil
  count(key, record, 1)
end

function Targets.remove(key)
  local record = records:get("\0" .. key)
  if record then
    count(key, record, -1)
  end
end

function Targets.onEnd(key)
  local record = records:get("\0" .. key)
  if record then
    record.endedAt = call.counters.stamp
    records:set("\0" .. key, record)
  end
end

-- Nil unless an end of the key counts for some message that names it.
function Targets.endedAt(key)
  local record = records:get("\0" .. key)
  return record and record.endedAt or nil
end

-- For when the backlog is empty.
function Targets.clear()
  call.counters.naming = nil
  Writes.later("UNLINK", call.keys.awaited)
end

return Targets
