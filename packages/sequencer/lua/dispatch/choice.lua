-- Chooses the keys of a claim for a group that uses any of the workload settings.
local Allowance = require("workload/allowance")
local Limits = require("partition/limits")
local Members = require("workload/members")
local Pacing = require("workload/pacing")
local Ranked = require("workload/ranked")
local Ready = require("dispatch/ready")
local Seats = require("workload/seats")
local Turns = require("dispatch/turns")
local call = require("store/call")

local Choice = {}

local function allowanceOf(group)
  if group.state.ready == 0 and not group.state.pools then
    return 0
  end
  return group.settings.isLimited and Allowance.of(group) or math.huge
end

local function openKeys(group)
  return group.state.ready + Ranked.count(group)
end

local function shareOf(group, room, count, isWeighted)
  if room == 0 or count == 0 then
    return 0
  elseif group.settings.preferLocal and group.hasNewWork then
    -- The caller's own batch has made keys ready.
    return math.min(room, count)
  elseif isWeighted then
    return Members.deal(group, Turns.rivals(group, room), count)
  end
  return Turns.share(group, room, count)
end

local function take(group, room, share, allowance)
  if group.settings.isRanked then
    -- These were ready before the setting was made.
    for _, key in ipairs(Ready.take(group, Limits.sweepPerCall)) do
      if not Ready.forgetWithdrawal(group, key) then
        Ranked.push(group, key)
      end
    end
  elseif not group.state.pools then
    return Ready.take(group, share), {}, share
  end
  return Ranked.take(group, room, share, allowance)
end

-- Returns the keys, the terms for the node (see src/dispatch/claims.ts), and the room that the node may wait with.
function Choice.take(group, room, roster)
  if roster or group.state.rosters then
    Members.update(group, call.caller, roster)
  end
  local standing = Members.standing(group)
  if Members.isStandby(group, call.caller) or group.settings.sticky and not roster then
    return {}, { isStandby = true }, 0
  end
  local isWeighted = standing or group.settings.sticky
  local allowance = allowanceOf(group)
  local share = shareOf(group, room, math.min(openKeys(group), allowance), isWeighted)
  local keys, seats, open = take(group, room, share, allowance)
  if isWeighted and open > 0 then
    Members.served(group, open)
  end
  return keys, { standing = standing, seats = seats, owed = Ranked.owe(group) }, room
end

-- `count` of the keys have been claimed.
function Choice.taken(group, count, terms)
  if group.settings.intervalMs and count > 0 then
    terms.waitMs, terms.intervalMs = Pacing.book(group, count), group.settings.intervalMs
  end
end

function Choice.announce(group)
  if group.settings.budget then
    Allowance.noteUse(group.state)
  end
  local open, bound = Ranked.count(group)
  local allowance = allowanceOf(group)
  Turns.announce(group, math.min(open + group.state.ready, allowance))
  if bound > 0 and allowance > 0 then
    Seats.announce(group)
  end
end

return Choice
