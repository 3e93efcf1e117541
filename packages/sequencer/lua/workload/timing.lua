-- How long a group's messages have lately taken, from being accepted to being settled.
-- It is a mean in which a message counts for less as time passes.
local Bodies = require("store/bodies")
local Limits = require("partition/limits")
local call = require("store/call")

local Timing = {}

local function fading(timing)
  return math.exp(math.min(0, timing.at - call.now) / Limits.recentMs)
end

function Timing.observe(group, id)
  local timing = group.state.timing or { sumMs = 0, count = 0, at = call.now }
  local factor = fading(timing)
  timing.sumMs, timing.count, timing.at =
    timing.sumMs * factor + Bodies.ageMs(id), timing.count * factor + 1, call.now
  group.state.timing = timing
end

-- Nil if nothing was timed. Else the mean, how many messages it now counts for, and whether the last is recent.
function Timing.of(group)
  local timing = group.state.timing
  return timing
    and {
      meanMs = timing.sumMs / timing.count,
      count = timing.count * fading(timing),
      isRecent = call.now - timing.at < Limits.recentMs,
    }
end

return Timing
