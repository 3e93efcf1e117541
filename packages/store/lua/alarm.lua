-- When the slot next has something to do by itself. Every reply tells its node, and any node's batch may
-- be the one that does it. The alarm may ring early, and never late.
local Clock = require("store/clock")
local State = require("store/state")

local Alarm = {}

local DUE_PER_CALL = 256

function Alarm.set(time)
  local alarm = State.counters.alarm
  if not alarm or time < alarm then
    State.counters.alarm = time
  end
end

-- If the alarm is ringing, turns it off and returns true.
function Alarm.take()
  local alarm = State.counters.alarm
  if alarm and alarm <= Clock.now then
    State.counters.alarm = nil
    return true
  end
  return false
end

function Alarm.ringsInMs()
  return State.counters.alarm and State.counters.alarm - Clock.now or false
end

-- Gives `member` of a Sorted the deadline `time`.
function Alarm.schedule(deadlines, member, time)
  deadlines:add(member, time)
  Alarm.set(time)
end

-- Calls `fire` for some of the members of a Sorted whose score is at least `delayMs` in the past, and sets
-- the alarm for the rest. `fire` must remove its member or move it on.
function Alarm.fireDue(deadlines, delayMs, fire)
  local lowest = deadlines:lowest()
  if not lowest then
    return
  end
  Alarm.set(lowest + delayMs)
  for _, member in ipairs(deadlines:upTo(Clock.now - delayMs, DUE_PER_CALL)) do
    fire(member)
  end
end

return Alarm
