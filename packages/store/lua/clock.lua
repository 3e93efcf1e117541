-- Redis's TIME is the only clock. It is read once, so a whole call happens at one instant.
-- A slot's time never goes back, or every deadline in it would be late by as much. When Redis's clock steps
-- back, the slot goes on from where it was, and so runs ahead. It then runs a little slow until the two agree.
local call = require("store/call")

local Clock = {}

-- A slot that is ahead loses this share of the time that passes.
local SLOWER_BY = 0.01

-- Sets `call.now` and `call.micros` to the slot's time, and `call.wall` to Redis's own in milliseconds.
-- In the counters, `timeWas` is the slot's time at the last call and `aheadBy` is how far it is ahead of Redis,
-- both in microseconds.
function Clock.read(counters)
  local time = redis.call("TIME")
  local wallMicros = time[1] * 1000000 + time[2]
  local was, aheadBy = counters.timeWas or 0, counters.aheadBy or 0
  local passed = math.max(0, wallMicros + aheadBy - was)
  local micros = math.max(wallMicros, was + math.floor(passed * (1 - SLOWER_BY)))
  call.micros, call.now, call.wall = micros, math.floor(micros / 1000), math.floor(wallMicros / 1000)
  counters.timeWas, counters.aheadBy = micros, micros > wallMicros and micros - wallMicros or nil
end

-- A time of the slot as the time of day, for people and for other slots.
function Clock.toWall(ms)
  return ms and ms - (call.now - call.wall)
end

function Clock.fromWall(ms)
  return ms + (call.now - call.wall)
end

return Clock
