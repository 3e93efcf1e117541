-- `seriatim-after`: a queue's head that waits until its group has settled a message of another key.
-- The message's note has that target as { key, sequence, whether the key had lately ended when the message came,
-- the ids of the groups that then still had the target of a sequence that had ended }.
-- An earlier release wrote only the first two.
local Alarm = require("store/alarm")
local Backlog = require("partition/backlog")
local Codec = require("store/codec")
local Copies = require("partition/copies")
local Groups = require("partition/groups")
local Hash = require("store/hash")
local KeyStates = require("partition/key-states")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Sorted = require("store/sorted")
local State = require("store/state")
local Targets = require("partition/targets")
local call = require("store/call")

local After = {}

-- The fields of the queues that wait, by since when; and of those whose wait has timed out.
After.blocked = Sorted.named("blocked")
After.stalled = Sorted.named("stalled")
-- An index of group, awaited key, NUL, awaited number and waiting key; and how many wait for each key.
local waiters = Sorted.named("waiters")
local awaited = Hash.named("awaited")
-- Awaited keys that have moved on, and whose waiters are yet to be looked at.
local unblocking = Sorted.named("unblocking")

-- The target that a queue's head names, and the head's id.
function After.targetOf(field)
  local id, _, flags = Queue.head(Queue.all:get(field))
  return Backlog.noteOf(id, flags).after, id
end

local function isPast(key, sequence)
  local state = KeyStates.get(key) or { next = call.settings.start }
  return state.next and state.next > sequence
end

local function hasReached(group, key, sequence)
  local field = group.prefix .. key
  local queue = Queue.all:get(field)
  local last = Copies.othersIn(group, queue) > 0
    and Queue.read(field, queue, Queue.length(queue) - 1, 1)[1].sequence
  return last and last >= sequence
end

-- For a message that is being accepted: its target, as its note is to have it.
function After.name(key, sequence)
  local hasEnded, ids = KeyStates.hasEnded(key) or false, {}
  for _, group in ipairs((hasEnded or isPast(key, sequence)) and {} or call.groups) do
    ids[#ids + 1] = hasReached(group, key, sequence) and group.state.id or nil
  end
  Targets.add(key, hasEnded or #ids > 0)
  return { key, sequence, hasEnded, #ids > 0 and ids or nil }
end

-- The key's sequence is over.
function After.onEnd(key)
  KeyStates.markEnded(key)
  After.stir(key)
  if call.counters.naming then
    Targets.onEnd(key)
  end
end

local function endedAt(key)
  return call.counters.naming and Targets.endedAt(key)
end

-- Whether the resequencer is done with the target of a queue's head, however long ago that was.
local function isPassed(group, field)
  local target, id = After.targetOf(field)
  local key, sequence, hadEnded, groupIds = unpack(target)
  for _, groupId in ipairs(groupIds or {}) do
    hadEnded = hadEnded or groupId == group.state.id
  end
  return hadEnded
    or isPast(key, sequence)
    or KeyStates.hasEnded(key)
    or Codec.number(id) <= (endedAt(key) or 0)
end

-- A number that was passed and is not in the group's queue was settled, void, skipped or filtered out.
-- A head that was redriven from another mode has no number, and the target may be behind it.
local function isOutOfQueue(group, key, sequence)
  local field = group.prefix .. key
  local queue = Queue.all:get(field)
  local count = Copies.othersIn(group, queue)
  return count == 0 or (Queue.read(field, queue, Queue.length(queue) - count, 1)[1].sequence or -1) > sequence
end

local function register(group, field, change)
  local target = After.targetOf(field)
  local member = group.prefix
    .. target[1]
    .. "\0"
    .. Codec.digits(target[2])
    .. string.sub(field, Groups.PREFIX_BYTES + 1)
  local count = tonumber(awaited:get(target[1]) or 0) + change
  if change > 0 then
    waiters:add(member)
  else
    waiters:remove(member)
  end
  awaited:set(target[1], count > 0 and count)
  State.count("waiters", change)
end

-- For a message with the flag `after` that has just become its queue's head. Returns true if it must wait.
function After.blocks(group, field)
  local target = After.targetOf(field)
  if isPassed(group, field) and isOutOfQueue(group, target[1], target[2]) then
    return false
  end
  register(group, field, 1)
  Queue.troubled(field).state = "waiting"
  After.blocked:add(field, call.now + 1)
  if call.settings.gapTimeoutMs then
    Alarm.set(call.now + 1 + call.settings.gapTimeoutMs)
  end
  return true
end

-- Ends a queue's wait without making it ready. Returns false if it was not waiting.
function After.forget(group, field)
  local queue = Queue.all:get(field)
  local trouble = queue and Queue.trouble(field, queue)
  if not (trouble and (trouble.state == "waiting" or trouble.state == "timed-out")) then
    return false
  end
  register(group, field, -1)
  Queue.troubled(field).state = false
  After.blocked:remove(field)
  After.stalled:remove(field)
  return true
end

function After.unblock(group, key)
  local wasWaiting = After.forget(group, group.prefix .. key)
  if wasWaiting then
    Ready.push(group, key)
  end
  return wasWaiting
end

function After.isAwaited(key)
  return (call.counters.waiters or 0) > 0 and awaited:get(key) ~= false
end

-- The key has moved on, in the resequencer or in a group. `call.stirred` has such keys.
function After.stir(key)
  if (call.counters.waiters or 0) > 0 then
    call.stirred = call.stirred or {}
    call.stirred[key] = true
    awaited:want(key)
  end
end

-- At the end of a call. The index is read in the next, when this one's additions are in it.
function After.finish()
  if call.counters.naming and call.counters.messages == 0 then
    Targets.clear()
  end
  for key in pairs(call.stirred or {}) do
    if awaited:get(key) then
      Alarm.schedule(unblocking, key, call.now)
    end
  end
end

-- Lets the group's heads go that no longer wait for this key, lowest number first. An end counts only for some
-- of them, so after one the rest are looked at too, as far as the budget for that goes.
local function unblockWaiters(group, target, budget)
  local prefix = group.prefix .. target .. "\0"
  local most = budget.heads + (endedAt(target) and budget.passedOver or 0)
  for _, member in ipairs(budget.heads > 0 and waiters:withPrefix(prefix, most) or {}) do
    local sequence, at = struct.unpack(">I7", member, #prefix + 1)
    local key = string.sub(member, at)
    if budget.heads == 0 then
      return
    elseif not isOutOfQueue(group, target, sequence) then
      budget.heads = budget.heads - 1
      return
    elseif waiters:hasRemoved(member) then
      budget.heads = budget.heads - 1
    elseif isPassed(group, group.prefix .. key) then
      budget.heads = budget.heads - 1
      After.unblock(group, key)
    elseif endedAt(target) and budget.passedOver > 0 then
      budget.passedOver = budget.passedOver - 1
    else
      budget.heads = budget.heads - 1
      return
    end
  end
end

function After.onAlarm()
  local budget = { heads = Limits.sweepPerCall, passedOver = Limits.waitersPassedOverPerCall }
  Alarm.fireDue(unblocking, 0, function(target)
    for _, group in ipairs(call.groups) do
      unblockWaiters(group, target, budget)
    end
    if budget.heads > 0 then
      unblocking:remove(target)
    end
  end)
end

return After
