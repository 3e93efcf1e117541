-- Whether the partition has room for a message.
local Backlog = require("partition/backlog")
local Copies = require("partition/copies")
local KeyStates = require("partition/key-states")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local call = require("store/call")

local Space = {}

local CROWDED = Limits.crowdedShare

local function queuedIn(group, key)
  return group and Copies.othersIn(group, Queue.all:get(group.prefix .. key)) or 0
end

local function backlogOf(key)
  local longest = 0
  for _, group in ipairs(call.groups) do
    longest = math.max(longest, queuedIn(group, key))
  end
  local state = call.settings.mode ~= "fifo" and KeyStates.get(key)
  return longest + queuedIn(call.handOverGroup, key) + (state and state.held or 0)
end

-- When the partition is crowded, a key may have no more than half as much as there is room left. That turns
-- the largest backlogs away first, and more keys as it fills, and always leaves room for a new one.
-- An empty partition takes a message of any size, or else one large message could never be sent.
function Space.fits(key, size)
  local settings, messages, bytes = call.settings, Backlog.counted()
  if messages < settings.maxMessages * CROWDED and bytes + size < settings.maxBytes * CROWDED then
    return true
  end
  local room = math.min(settings.maxMessages - messages, (settings.maxBytes - bytes) / size)
  if room < 1 then
    return messages == 0
  end
  return not (key and settings.isolates) or backlogOf(key) <= math.max(1, room / 2)
end

-- How many more messages, and bytes, are sure to be taken, whatever their keys and even as dead letters.
function Space.sure()
  local settings, counters, messages, bytes = call.settings, call.counters, Backlog.counted()
  return math.min(settings.maxMessages * CROWDED - messages, settings.maxKeys - (counters.keys or 0)),
    math.min(
      settings.maxBytes * CROWDED - bytes,
      settings.maxDeadLetterBytes - (counters.deadLetterBytes or 0)
    )
end

function Space.fitsAll(count, bytes)
  local sureCount, sureBytes = Space.sure()
  return count < sureCount and bytes < sureBytes
end

-- Room for a message that frees others. The last one let in may overshoot, so the reserve is never zero.
function Space.hasReserve()
  local settings, scale, messages, bytes = call.settings, 1 + Limits.reserveShare, Backlog.counted()
  return messages < settings.maxMessages * scale and (messages <= 1 or bytes < settings.maxBytes * scale)
end

-- Whether so many messages could ever be here together.
function Space.couldHold(count)
  return count - 1 < call.settings.maxMessages * (1 + Limits.reserveShare)
end

-- Whether no consumer has, or could be given, anything that would make room.
function Space.isAtStandstill()
  for _, group in ipairs(call.allGroups) do
    if Ready.count(group) + group.state.claimed > 0 then
      return false
    end
  end
  return true
end

return Space
