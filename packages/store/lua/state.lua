-- The slot's `state` hash: its lanes' receipts, their mail, and one table of counters.
local Clock = require("store/clock")
local Hash = require("store/hash")
local call = require("store/call")

local State = { fields = Hash.named("state") }

-- Reads the counters, and the time.
function State.load()
  local stored = State.fields:get("counters")
  call.counters = stored and cmsgpack.unpack(stored) or {}
  Clock.read(call.counters)
end

function State.count(name, change)
  local counters = call.counters
  counters[name] = (counters[name] or 0) + change
end

-- A number that this slot has never given before, and higher than any it has. It keeps up with the time
-- in microseconds, so it tells a thing's age, and goes on rising in a slot that was emptied or rolled back.
-- With `count`, it is the first of so many in a row.
function State.stamp(count)
  local counters = call.counters
  local stamp = (counters.stamp or 0) + 1
  if stamp < call.micros then
    stamp = call.micros
  end
  counters.stamp = count and stamp + count - 1 or stamp
  return stamp
end

function State.save()
  State.fields:set("counters", cmsgpack.pack(call.counters))
end

return State
