-- When the slot next has something to do by itself. Every reply tells its node, and any node's batch may
-- be the one that does it. The alarm may ring early, and never late.
local call = require("store/call")

local Alarm = {}

local DUE_PER_CALL = 256

function Alarm.set(time)
  local alarm = call.counters.alarm
  if not alarm or time < alarm then
    call.counters.alarm = time
  end
end

-- If the alarm is ringing, turns it off and returns true.
function Alarm.take()
  local alarm = call.counters.alarm
  if alarm and alarm <= call.now then
    call.counters.alarm = nil
    return true
  end
  return false
end

function Alarm.ringsInMs()
  return call.counters.alarm and call.counters.alarm - call.now or false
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
  for _, member in ipairs(deadlines:upTo(call.now - delayMs, DUE_PER_CALL)) do
    fire(member)
  end
end

return Alarm
