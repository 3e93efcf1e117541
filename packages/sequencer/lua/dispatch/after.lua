-- `seriatim-after`: a queue's head that waits until its group has settled a message of another key.
local Alarm = require("store/alarm")
local Backlog = require("backlog")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Groups = require("dispatch/groups")
local Hash = require("store/hash")
local KeyStates = require("resequence/key-states")
local Keys = require("store/keys")
local Limits = require("limits")
local Queue = require("dispatch/queue")
local Ready = require("dispatch/ready")
local Settings = require("settings")
local Sorted = require("store/sorted")
local State = require("store/state")

local After = {}

local counters = State.counters

-- The fields of the queues that wait, by since when; and of those whose wait has timed out.
After.blocked = Sorted.open(Keys.blocked)
After.stalled = Sorted.open(Keys.stalled)
-- An index of group, awaited key, NUL, awaited number and waiting key; and how many wait for each key.
local waiters = Sorted.open(Keys.waiters)
local awaited = Hash.open(Keys.awaited)
-- Awaited keys that have moved on, and whose waiters are yet to be looked at.
local unblocking = Sorted.open(Keys.unblocking)
local stirred = {}

-- { key, sequence } of what a queue's head names.
function After.targetOf(field)
  local id, _, flags = Queue.head(Queue.all:get(field))
  return Backlog.noteOf(id, flags).after
end

-- A number that was passed and is not in the group's queue was settled, void, skipped or filtered out.
local function isSettled(group, key, sequence)
  local state = KeyStates.get(key) or { next = Settings.current.start }
  if not (state.next and state.next > sequence or KeyStates.hasEnded(key)) then
    return false
  end
  local queue = Queue.all:get(group.prefix .. key)
  return not queue or select(4, Queue.head(queue)) > sequence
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

-- For a message with the flag AFTER that has just become its queue's head. Returns true if it must wait.
function After.blocks(group, field)
  if isSettled(group, unpack(After.targetOf(field))) then
    return false
  end
  register(group, field, 1)
  Queue.troubled(field).state = "waiting"
  After.blocked:add(field, Clock.now + 1)
  if Settings.current.gapTimeoutMs then
    Alarm.set(Clock.now + 1 + Settings.current.gapTimeoutMs)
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
  return (counters.waiters or 0) > 0 and awaited:get(key) ~= false
end

-- The key has moved on, in the resequencer or in a group.
function After.stir(key)
  if (counters.waiters or 0) > 0 then
    stirred[key] = true
    awaited:want(key)
  end
end

-- At the end of a call. The index is read in the next, when this one's additions are in it.
function After.finish()
  for key in pairs(stirred) do
    if awaited:get(key) then
      Alarm.schedule(unblocking, key, Clock.now)
    end
  end
end

function After.onAlarm()
  local budget = Limits.sweepPerCall
  Alarm.fireDue(unblocking, 0, function(target)
    for _, group in ipairs(Groups.list) do
      local prefix = group.prefix .. target .. "\0"
      for _, member in ipairs(budget > 0 and waiters:withPrefix(prefix, budget) or {}) do
        local sequence, at = struct.unpack(">I7", member, #prefix + 1)
        budget = budget - 1
        if not isSettled(group, target, sequence) then
          break
        end
        After.unblock(group, string.sub(member, at))
      end
    end
    if budget > 0 then
      unblocking:remove(target)
    end
  end)
end

return After
