-- How many more deliveries a limited group may start: by its pause, rate, maxInFlight and share of a budget.
-- Each partition has its own part of these, so no call has to ask another slot.
local Backlog = require("partition/backlog")
local Limits = require("partition/limits")
local Pacing = require("workload/pacing")
local call = require("store/call")

local Allowance = {}

-- The partition's part of the group's share of its budget. It is 0 until the master has granted one.
function Allowance.shareOf(group)
  local share = group.state.share
  return share and share.budget == group.settings.budget and share.count or 0
end

-- The newest revision of a budget wins.
function Allowance.setShare(name, budget, revision, count)
  local group = call.groupsByName[name]
  local share = group and group.state.share
  if group and not (share and share.budget == budget and share.revision > revision) then
    group.state.share = { budget = budget, revision = revision, count = count }
  end
end

-- An outcome's payload may be larger than its message's, so what waits for hand-over needs a limit of its own.
local function isHandOverBehind()
  return call.handOverGroup.state.backlog > 0
    and select(2, Backlog.counted()) >= call.settings.maxBytes * Limits.handOverBytesFactor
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

-- How many deliveries the group has lately had in flight, as a mean over time.
function Allowance.used(state)
  local use = state.use or { mean = 0, claimed = 0, at = call.now }
  return use.claimed + (use.mean - use.claimed) * math.exp(math.min(0, use.at - call.now) / Limits.recentMs)
end

-- At the end of a call.
function Allowance.noteUse(state)
  state.use = { mean = Allowance.used(state), claimed = state.claimed, at = call.now }
end

return Allowance
