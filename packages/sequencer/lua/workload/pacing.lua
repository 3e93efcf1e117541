-- Spreads a group's deliveries evenly. Each claim books the next free moments, a little ahead, and its node
-- sends each delivery at its moment. A moment that passes unused is lost, so there is never a burst.
local Alarm = require("store/alarm")
local Limits = require("partition/limits")
local call = require("store/call")

local Pacing = {}

-- The partitions of one destination take their moments in turn, each at its own phase of the interval.
-- A moment that a key waited for stays open until the next partition's, or a consumer that only polls would
-- hardly ever meet one.
local function nextMoment(group)
  local intervalMs, phaseMs = group.settings.intervalMs, group.settings.phaseMs
  local free = (group.state.bookedAt or -math.huge) + intervalMs
  if free >= call.now or not phaseMs then
    return math.max(free, call.now)
  end
  local coming = call.now + (phaseMs - call.now) % intervalMs
  local last = coming - intervalMs
  local isOpen = last >= group.state.awaitedSince and call.now < last + group.settings.openMs
  return isOpen and math.max(free, last) or coming
end

-- For a group with ready keys: how many moments can be booked now. If none, the alarm is set for when some can.
function Pacing.bookable(group)
  group.state.awaitedSince = group.state.awaitedSince or call.now
  local moment = nextMoment(group)
  local aheadMs = call.now + Limits.bookAheadMs - moment
  if aheadMs < 0 then
    Alarm.set(math.ceil(moment - Limits.bookAheadMs / 2))
    return 0
  end
  return math.floor(aheadMs / group.settings.intervalMs) + 1
end

-- Books `count` moments in a row. Returns how long it is until the first, which may have just passed.
function Pacing.book(group, count)
  local first = nextMoment(group)
  group.state.bookedAt = first + (count - 1) * group.settings.intervalMs
  group.state.awaitedSince = nil
  return first - call.now
end

return Pacing
