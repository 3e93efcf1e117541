-- How many more deliveries a limited group may start: by its pause, rate, maxInFlight and share of a budget.
-- Each partition has its own part of these, so no call has to ask another slot.
local Clock = require("store/clock")
local Groups = require("dispatch/groups")
local Limits = require("limits")
local Pacing = require("dispatch/pacing")
local Settings = require("settings")
local State = require("store/state")

local Allowance = {}

-- The partition's part of the group's share of its budget. It is 0 until the master has granted one.
function Allowance.shareOf(group)
  local share = group.state.share
  return share and share.budget == group.settings.budget and share.count or 0
end

-- The newest revision of a budget wins.
function Allowance.setShare(name, budget, revision, count)
  local group = Groups.byName[name]
  local share = group and group.state.share
  if group and not (share and share.budget == budget and share.revision > revision) then
    group.state.share = { budget = budget, revision = revision, count = count }
  end
end

-- An outcome's payload may be larger than its message's, so what waits for hand-over needs a limit of its own.
local function isHandOverBehind()
  return Groups.handOver.state.backlog > 0
    and State.counters.bytes >= Settings.current.maxBytes * Limits.handOverBytesFactor
end

function Allowance.of(group)
  local settings = group.settings
  if settings.paused or settings.routes and isHandOverBehind() then
    return 0
  end
  local most =
    math.min(settings.maxInFlight or math.huge, settings.budget and Allowance.shareOf(group) or math.huge)
  local count = math.max(0, most - group.state.claimed)
  return settings.intervalMs and count > 0 and math.min(count, Pacing.bookable(group)) or count
end

-- The most that the group had in flight in this period of time, and in the one before.
local function peaks(state)
  local period, peak = math.floor(Clock.now / Limits.recentMs), state.peak or {}
  if peak.period == period then
    return peak.now, peak.before, period
  end
  return 0, peak.period == period - 1 and peak.now or 0, period
end

function Allowance.notePeak(state)
  local now, before, period = peaks(state)
  state.peak = { period = period, now = math.max(now, state.claimed), before = before }
end

function Allowance.recentPeak(state)
  local now, before = peaks(state)
  return math.max(now, before, state.claimed)
end

return Allowance
