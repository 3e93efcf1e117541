-- The slot's `state` hash: its lanes' receipts, their mail, and one table of counters.
local Clock = require("store/clock")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Writes = require("store/writes")

local State = {}

-- Registered before the hash, so that it is saved into it first.
Writes.register(State)
State.fields = Hash.open(Keys.state)

local stored = State.fields:get("counters")

-- Whatever is put in this table is saved.
State.counters = stored and cmsgpack.unpack(stored) or {}
Clock.resume(State.counters)

function State.count(name, change)
  State.counters[name] = (State.counters[name] or 0) + change
end

-- A number that this slot has never given before, and higher than any it has. It keeps up with the time
-- in microseconds, so it tells a thing's age, and goes on rising in a slot that was emptied or rolled back.
function State.stamp()
  local counters = State.counters
  local stamp = (counters.stamp or 0) + 1
  if stamp < Clock.micros then
    stamp = Clock.micros
  end
  counters.stamp = stamp
  return stamp
end

function State.save()
  State.fields:set("counters", cmsgpack.pack(State.counters))
end

return State
