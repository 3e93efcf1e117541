-- What becomes of a claimed message: settled, handed back, or failed and tried again.
local Alarm = require("store/alarm")
local Backlog = require("backlog")
local Bodies = require("store/bodies")
local Clock = require("store/clock")
local DeadLetters = require("dead-letters")
local Dispatcher = require("dispatch/dispatcher")
local Groups = require("dispatch/groups")
local Keys = require("store/keys")
local Limits = require("limits")
local Mail = require("store/mail")
local Queue = require("dispatch/queue")
local Ready = require("dispatch/ready")
local Sorted = require("store/sorted")
local State = require("store/state")
local Turns = require("dispatch/turns")

local Settle = {}

local claims, queues = Dispatcher.claims, Queue.all

-- Queues' fields: by when their backoff ends, and by when they used up their attempts.
Settle.retrying = Sorted.open(Keys.retrying)
Settle.failed = Sorted.open(Keys.failed)

local function advance(group, key, field, queue, message)
  Backlog.release(message)
  group.state.backlog = group.state.backlog - 1
  if Queue.pop(field, queue) then
    Ready.push(group, key)
  end
end

local function setAside(group, key, field, queue, reason)
  local message = Queue.head(queue)
  DeadLetters.add(
    Bodies.get(message.id),
    { reason = reason, key = key, sequence = message.sequence, group = group.name, detail = queue.lastError }
  )
  advance(group, key, field, queue, message)
end

local function handBack(field, queue)
  queue.returns = queue.returns + 1
  queues:set(field, queue)
end

local function backoffMs(settings, failures)
  local cap = math.max(settings.backoffMs, Limits.longestBackoffMs)
  return math.min(settings.backoffMs * 2 ^ math.min(failures - 1, 32), cap)
end

-- Uses one attempt. Returns true if there are more.
local function fail(group, key, field, queue, reason)
  handBack(field, queue)
  queue.failures = queue.failures + 1
  queue.lastError = reason
  if queue.failures < group.settings.maxAttempts then
    return true
  elseif group.settings.onFailure == "dead-letter" and DeadLetters.hasRoom() then
    setAside(group, key, field, queue, "failed")
  else
    queue.state = Queue.FAILED
    Settle.failed:add(field, Clock.now)
  end
  return false
end

-- By outcome (see src/delivery.ts). Each returns true if the key goes back to the front of the ready keys.
local outcomes = {}

function outcomes.settled(group, key, field, queue, message)
  State.count("settled", 1)
  advance(group, key, field, queue, message)
end

function outcomes.discarded(group, key, field, queue, message)
  State.count("discarded", 1)
  advance(group, key, field, queue, message)
end

function outcomes.refused(group, key, field, queue, _, reason)
  if fail(group, key, field, queue, reason) then
    queue.state = Queue.RETRYING
    Alarm.schedule(Settle.retrying, field, Clock.now + backoffMs(group.settings, queue.failures))
  end
end

function outcomes.abandoned(group, key, field, queue, _, reason)
  if fail(group, key, field, queue, reason) then
    Ready.push(group, key)
  end
end

function outcomes.returned(_, _, field, queue)
  handBack(field, queue)
  return true
end

function outcomes.unsent()
  return true
end

function Settle.willReport(name, reports)
  local group = Groups.byName[name]
  for index = 1, group and #reports or 0 do
    local field = group.prefix .. reports[index][1]
    claims:want(field)
    queues:want(field)
  end
end

-- Applies { key, position, outcome, reason } to each claim. A claim that is no longer the caller's is
-- ignored, so a consumer that was given up on cannot settle its successor's work.
function Settle.report(name, reports)
  local group, returned = Groups.byName[name], {}
  if not group then
    return
  end
  for index = 1, #reports do
    local key, position, outcome, reason = unpack(reports[index])
    local field = group.prefix .. key
    local queue = claims:get(field) == Mail.caller and queues:get(field)
    local message = queue and Queue.head(queue)
    if message and message.position == position then
      claims:delete(field)
      if outcomes[outcome](group, key, field, queue, message, reason) then
        returned[#returned + 1] = key
      end
    end
  end
  Ready.putBack(group, returned)
end

function Settle.endBackoff(field)
  Settle.retrying:remove(field)
  local group, key = Groups.split(field)
  if group then
    local queue = queues:get(field)
    queue.state = Queue.ACTIVE
    queues:set(field, queue)
    Ready.push(group, key)
  end
end

-- Hands back some of a departed node's claims, which uses no attempt. Returns a cursor if there are more.
function Settle.reap(node, cursor)
  local fields, nextCursor = claims:scan(cursor, Limits.sweepPerCall)
  for _, field in ipairs(fields) do
    local group, key = Groups.split(field)
    if group and claims:get(field) == node then
      claims:delete(field)
      handBack(field, queues:get(field))
      Ready.push(group, key)
    end
  end
  for _, group in ipairs(Groups.list) do
    Turns.forget(group, node)
  end
  return nextCursor
end

return Settle
