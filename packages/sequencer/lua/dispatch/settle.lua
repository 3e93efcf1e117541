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

local function takeOff(group, key, field, queue, id, size, flags)
  Backlog.release(id, size, flags)
  group.state.backlog = group.state.backlog - 1
  if Queue.pop(field, queue) then
    Ready.push(group, key)
  end
end

local function advance(group, key, field)
  local queue = queues:get(field)
  takeOff(group, key, field, queue, Queue.head(queue))
end

local function setAside(group, key, field, reason, detail)
  local id, _, _, sequence = Queue.head(queues:get(field))
  DeadLetters.add(
    Bodies.get(id),
    { reason = reason, key = key, sequence = sequence, group = group.name, detail = detail }
  )
  advance(group, key, field)
end

local function handBack(field)
  local trouble = Queue.troubled(field)
  trouble.returns = trouble.returns + 1
  return trouble
end

local function backoffMs(settings, failures)
  local cap = math.max(settings.backoffMs, Limits.longestBackoffMs)
  return math.min(settings.backoffMs * 2 ^ math.min(failures - 1, 32), cap)
end

local function halt(field, reason)
  local trouble = Queue.troubled(field)
  trouble.state, trouble.lastError = "failed", reason
  Settle.failed:add(field, Clock.now)
end

-- Uses one attempt. Returns the head's trouble if there are more.
local function fail(group, key, field, reason)
  local trouble = handBack(field)
  trouble.failures, trouble.lastError, trouble.suspect = trouble.failures + 1, reason, false
  if trouble.failures < group.settings.maxAttempts then
    return trouble
  elseif group.settings.onFailure == "dead-letter" and DeadLetters.hasRoom() then
    setAside(group, key, field, "failed", reason)
  else
    halt(field, reason)
  end
end

-- The outcomes other than "settled" (see src/delivery.ts).
-- Each returns true if the key goes back to the front of the ready keys.
local outcomes = {}

function outcomes.discarded(group, key, field)
  State.count("discarded", 1)
  advance(group, key, field)
end

function outcomes.refused(group, key, field, reason)
  local trouble = fail(group, key, field, reason)
  if trouble then
    trouble.state = "retrying"
    Alarm.schedule(Settle.retrying, field, Clock.now + backoffMs(group.settings, trouble.failures))
  end
end

function outcomes.expired(group, key, field)
  if DeadLetters.hasRoom() then
    setAside(group, key, field, "expired")
  else
    handBack(field)
    halt(field, "it has expired, and the dead letters are full")
  end
end

local function isKept(field)
  local trouble = Queue.trouble(field, queues:get(field))
  return trouble and trouble.state == "kept"
end

-- The session that had it has ended. One that was never kept was never sent, and goes to another member.
function outcomes.orphaned(group, key, field)
  if isKept(field) then
    outcomes.discarded(group, key, field)
  else
    return handBack(field)
  end
end

function outcomes.abandoned(group, key, field, reason)
  local trouble = not isKept(field) and fail(group, key, field, reason)
  if trouble then
    trouble.suspect = true
    return true
  end
end

function outcomes.returned(_, _, field)
  return not isKept(field) and handBack(field)
end

function outcomes.unsent()
  return true
end

-- Reports are a flat list of key, position, attempt, outcome and reason.
local FIELDS = 5

function Settle.willReport(name, reports)
  local group = Groups.byName[name]
  for index = 1, group and #reports or 0, FIELDS do
    queues:want(group.prefix .. reports[index])
  end
end

-- A position and an attempt name one delivery. A report on any but the current one is ignored, so a
-- consumer that was given up on cannot settle its successor's work.
function Settle.report(name, reports)
  local group, returned, settled = Groups.byName[name], {}, 0
  if not group then
    return
  end
  for index = 1, #reports, FIELDS do
    local key, outcome = reports[index], reports[index + 3]
    local field = group.prefix .. key
    local queue = queues:get(field)
    if queue then
      local id, size, flags, _, position = Queue.head(queue)
      if position == reports[index + 1] and Queue.attempt(field, queue) == reports[index + 2] then
        claims:delete(field)
        if outcome == "settled" then
          settled = settled + 1
          takeOff(group, key, field, queue, id, size, flags)
        elseif outcomes[outcome](group, key, field, reports[index + 4]) then
          returned[#returned + 1] = key
        end
      end
    end
  end
  State.count("settled", settled)
  Ready.putBack(group, returned)
end

local function isCurrent(field, position, attempt)
  local queue = queues:get(field)
  return queue and select(5, Queue.head(queue)) == position and Queue.attempt(field, queue) == attempt
end

-- Makes a delivery its consumer's for good, as QoS 2 needs: it outlasts the connection and the node, and
-- ends only when it is settled or discarded. Returns false if it has been handed back already.
function Settle.keep(name, key, position, attempt)
  local field = Groups.byName[name].prefix .. key
  if not isCurrent(field, position, attempt) then
    return false
  end
  claims:delete(field)
  Queue.troubled(field).state = "kept"
  return true
end

function Settle.endBackoff(field)
  Settle.retrying:remove(field)
  local group, key = Groups.split(field)
  if group then
    Queue.troubled(field).state = false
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
      handBack(field)
      Ready.push(group, key)
    end
  end
  for _, group in ipairs(Groups.list) do
    Turns.forget(group, node)
  end
  return nextCursor
end

return Settle
