-- What a group's consumers have said of themselves, node by node. `state.rosters` exists only while one has
-- stated a priority or a weight, or the group is sticky. A roster is about the node's highest consumers:
--   priority
--   weight, heaviest   their weights together and the largest, after reductions for the slow and failing
--   quickestMs         how long the quickest takes over a message, or false
--   isWeighted         one has stated a weight
--   pass               how much the node has had, over its weight
local Alarm = require("store/alarm")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local Seats = require("workload/seats")
local call = require("store/call")

local Members = {}

local function highestOf(state)
  local highest = nil
  for node in pairs(state.members) do
    local priority = state.rosters[node] and state.rosters[node].priority or 0
    highest = math.max(highest or priority, priority)
  end
  return highest or 0
end

function Members.isStandby(group, node)
  local rosters = group.state.rosters
  return rosters ~= nil and (rosters[node] and rosters[node].priority or 0) < group.state.highest
end

-- Other consumers are now the highest. Every node claims again, and so learns where it stands.
local function changeGuard(group)
  group.state.waiting = {}
  for node in pairs(group.state.members) do
    if Members.isStandby(group, node) then
      Seats.update(group, node, {})
    elseif node == call.caller then
      -- If it is reaping, it has yet to claim.
      Alarm.set(call.now)
    else
      Mail.send(node, { "ready" })
    end
  end
end

local function isNeeded(group)
  for _, roster in pairs(group.state.rosters) do
    if roster.priority ~= 0 or roster.isWeighted then
      return true
    end
  end
  return group.settings.sticky
end

-- `said` is false, or { priority, weight, heaviest, quickestMs, isWeighted, seats } (see src/dispatch/roster.ts).
function Members.update(group, node, said)
  local state = group.state
  state.rosters = state.rosters or {}
  local pass = state.rosters[node] and state.rosters[node].pass
  state.rosters[node] = said
      and {
        priority = said[1],
        weight = said[2],
        heaviest = said[3],
        quickestMs = said[4],
        isWeighted = said[5],
        pass = pass,
      }
    or nil
  local before = state.highest or 0
  state.highest = highestOf(state)
  if state.highest ~= before then
    changeGuard(group)
  end
  local isSeated = said and group.settings.sticky and not Members.isStandby(group, node)
  Seats.update(group, node, isSeated and said[6] or {})
  if not isNeeded(group) then
    Seats.clear(group)
    state.rosters, state.highest, state.pass = nil, nil, nil
  end
end

-- Nil unless work is shared by weight. Else what each node measures its consumers against.
function Members.standing(group)
  local state = group.state
  if not state.rosters then
    return nil
  end
  local heaviest, quickestMs, isWeighted = 0, math.huge, false
  for node in pairs(state.members) do
    local roster = state.rosters[node] or { heaviest = 1 }
    if not Members.isStandby(group, node) then
      heaviest = math.max(heaviest, roster.heaviest)
      quickestMs = math.min(quickestMs, roster.quickestMs or math.huge)
      isWeighted = isWeighted or roster.isWeighted
    end
  end
  return isWeighted and { heaviest = heaviest, quickestMs = quickestMs < math.huge and quickestMs or nil }
    or nil
end

-- A node that had no room for a while is owed only a little of what it missed.
local function rosterOf(group, node)
  local state = group.state
  local roster = state.rosters[node] or { priority = 0, weight = state.members[node] or 1, heaviest = 1 }
  state.rosters[node] = roster
  local latest = state.pass or 0
  roster.pass = math.max(roster.pass or latest, latest - Limits.owedByWeight / roster.weight)
  return roster
end

-- Deals `count` keys to `waiters`, { node, room } each, by weight. Returns how many the first gets.
function Members.deal(group, waiters, count)
  local hands = {}
  for index, waiter in ipairs(waiters) do
    local roster = rosterOf(group, waiter.node)
    hands[index] = { room = waiter.room, step = 1 / roster.weight, pass = roster.pass + 1 / roster.weight }
  end
  while count > 0 and hands[1].room > 0 do
    local next = hands[1]
    for _, hand in ipairs(hands) do
      next = hand.room > 0 and hand.pass < next.pass and hand or next
    end
    next.room, next.pass, count = next.room - 1, next.pass + next.step, count - 1
  end
  return waiters[1].room - hands[1].room
end

function Members.served(group, count)
  local roster = rosterOf(group, call.caller)
  roster.pass = roster.pass + count / roster.weight
  group.state.pass = math.max(group.state.pass or 0, roster.pass)
end

return Members
