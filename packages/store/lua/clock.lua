-- Redis's TIME is the only clock. It is read once, so a whole call happens at one instant.
-- A slot's time never goes back, or every deadline in it would be late by as much. When Redis's clock steps
-- back, the slot goes on from where it was, and so runs ahead. It then runs a little slow until the two agree.
local time = redis.call("TIME")
local wallMicros = time[1] * 1000000 + time[2]

-- A slot that is ahead loses this share of the time that passes.
local SLOWER_BY = 0.01

-- `now` and `micros` are the slot's time, and `wall` is Redis's own in milliseconds.
local Clock = { micros = wallMicros, now = math.floor(wallMicros / 1000) }
Clock.wall = Clock.now

-- Takes the slot's counters, where `timeWas` is its time at the last call and `aheadBy` is how far it is ahead
-- of Redis, both in microseconds.
function Clock.resume(counters)
  local was, aheadBy = counters.timeWas or 0, counters.aheadBy or 0
  local passed = math.max(0, wallMicros + aheadBy - was)
  local micros = math.max(wallMicros, was + math.floor(passed * (1 - SLOWER_BY)))
  Clock.micros, Clock.now = micros, math.floor(micros / 1000)
  counters.timeWas, counters.aheadBy = micros, micros > wallMicros and micros - wallMicros or nil
end

-- A time of the slot as the time of day, for people and for other slots.
function Clock.toWall(ms)
  return ms and ms - (Clock.now - Clock.wall)
end

return Clock
