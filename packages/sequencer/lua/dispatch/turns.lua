-- Shares a group's ready keys between nodes, in proportion to their consumers' room and else in turn.
-- A node that claims less than it had room for joins `state.waiting`. When keys become ready, each waiting
-- node is owed a share and is sent mail. One that does not come in time loses its place.
local Alarm = require("store/alarm")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local call = require("store/call")

local Turns = {}

local function oweAll(group)
  for _, waiter in ipairs(group.state.waiting) do
    waiter.owedSince = waiter.owedSince or call.now
  end
  group.hasNewWork = false
end

local function keep(group, stays)
  local waiting = {}
  for _, waiter in ipairs(group.state.waiting) do
    waiting[#waiting + 1] = stays(waiter) and waiter or nil
  end
  group.state.waiting = waiting
end

local function isInTime(waiter)
  return not waiter.owedSince or call.now < waiter.owedSince + Limits.turnMs or waiter.node == call.caller
end

function Turns.forget(group, node)
  keep(group, function(waiter)
    return waiter.node ~= node
  end)
end

local function review(group)
  keep(group, isInTime)
  if group.hasNewWork then
    oweAll(group)
  end
end

-- The caller, and then the nodes that are owed a share, as { node, room }.
function Turns.rivals(group, room)
  review(group)
  local rivals = { { node = call.caller, room = room } }
  for _, waiter in ipairs(group.state.waiting) do
    rivals[#rivals + 1] = waiter.owedSince and waiter.node ~= call.caller and waiter or nil
  end
  return rivals
end

-- How many of `count` keys the caller may claim.
function Turns.share(group, room, count)
  if room == 0 then
    return 0
  end
  review(group)
  local othersRoom, isFirst, passedOwnPlace = 0, true, false
  for _, waiter in ipairs(group.state.waiting) do
    if waiter.node == call.caller then
      passedOwnPlace = true
    elseif waiter.owedSince then
      othersRoom = othersRoom + waiter.room
      isFirst = isFirst and passedOwnPlace
    end
  end
  local fair = count * room / (room + othersRoom)
  return math.min(room, isFirst and math.ceil(fair) or math.floor(fair))
end

-- The caller has had its turn. If it got nothing it keeps its place, and otherwise goes to the back.
function Turns.served(group, claimed, roomLeft)
  local waiting = group.state.waiting
  local place = #waiting + 1
  for index, waiter in ipairs(waiting) do
    if waiter.node == call.caller then
      table.remove(waiting, index)
      place = claimed == 0 and index or #waiting + 1
      break
    end
  end
  if roomLeft > 0 then
    table.insert(waiting, place, { node = call.caller, room = roomLeft })
  end
end

local function anyIsOwed(group)
  for _, waiter in ipairs(group.state.waiting) do
    if waiter.owedSince then
      return true
    end
  end
  return false
end

-- At the end of a call: if `count` keys can be claimed, no node with room goes untold.
function Turns.announce(group, count)
  if count == 0 then
    for _, waiter in ipairs(group.state.waiting) do
      waiter.owedSince = nil
    end
    return
  end
  keep(group, isInTime)
  if group.hasNewWork or not anyIsOwed(group) then
    oweAll(group)
  end
  for _, waiter in ipairs(group.state.waiting) do
    if waiter.owedSince and waiter.node == call.caller then
      Alarm.set(call.now)
    elseif waiter.owedSince then
      Alarm.set(waiter.owedSince + Limits.turnMs)
      if not waiter.told then
        waiter.told = true
        -- The mail says nothing more: a node with consumers claims in every batch.
        Mail.send(waiter.node, { "ready" })
      end
    end
  end
end

return Turns
