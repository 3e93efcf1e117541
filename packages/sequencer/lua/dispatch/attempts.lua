-- A head that did not get through: it is tried again, or its attempts are used up.
local Alarm = require("store/alarm")
local DeadLetters = require("dead-letters/letters")
local Dispatcher = require("dispatch/dispatcher")
local Events = require("partition/events")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Journal = require("history/journal")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Routes = require("pipelines/routes")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local Attempts = {}

-- Queues' fields: by when their backoff ends, and by when they used up their attempts.
Attempts.retrying = Sorted.named("retrying")
Attempts.failed = Sorted.named("failed")

-- The next delivery of the head, and of the rest of its run, is a redelivery. This uses no attempt.
function Attempts.handBack(field)
  local trouble = Queue.troubled(field)
  trouble.state, trouble.returns = false, trouble.returns + 1
  trouble.replayTo = trouble.runTo and math.max(trouble.runTo, trouble.replayTo or 0)
  State.count("redelivered", 1)
  return trouble
end

-- Makes the head a dead letter and goes on, or halts the key if that is not wanted or there is no room.
function Attempts.giveUp(group, key, field, goesOn, reason, detail)
  if goesOn and DeadLetters.hasRoom() then
    Heads.setAside(group, key, field, reason, detail)
    Heads.advance(group, key, field)
  else
    local trouble = Queue.troubled(field)
    trouble.state, trouble.lastError = "failed", goesOn and detail .. " (the dead letters are full)" or detail
    Attempts.failed:add(field, call.now)
    Events.emit(
      "halt",
      key,
      { group = group.name, detail = trouble.lastError },
      Journal.aboutHead(group, field)
    )
  end
end

-- Sends the head on by a route and goes on, or at the hop limit gives it up. Returns true if it was sent on.
function Attempts.sendOn(group, key, field, route, outcome)
  if not Routes.isLooping(field) then
    Dispatcher.handOver(group, key, field, route, outcome)
    Heads.advance(group, key, field)
    return true
  elseif not DeadLetters.hasRoom() then
    Attempts.handBack(field)
  end
  local detail = string.format("it would go to %s after %d hops", route.to, Routes.hopsOf(field))
  Attempts.giveUp(group, key, field, true, "looped", detail)
  return false
end

-- Whether the head's attempts are used up, and the route that its last failure takes, if any.
local function verdictOn(group, trouble)
  local isLast = trouble.failures >= group.settings.maxAttempts
  return isLast, group.settings.routes and Routes.forFailure(group, trouble.lastError, isLast)
end

-- Uses one attempt. Returns the head's trouble if there are more.
function Attempts.fail(group, key, field, reason)
  local trouble = Queue.troubled(field)
  trouble.failures, trouble.lastError, trouble.suspect = trouble.failures + 1, reason or "refused", false
  local isLast, route = verdictOn(group, trouble)
  Heads.record(
    "failed",
    group,
    key,
    field,
    { reason = trouble.lastError, routedTo = Routes.targetOf(field, route) }
  )
  Attempts.handBack(field)
  if route then
    Attempts.sendOn(group, key, field, route, { reason = trouble.lastError })
  elseif isLast then
    Attempts.giveUp(group, key, field, group.settings.onFailure == "dead-letter", "failed", trouble.lastError)
  else
    return trouble
  end
end

-- Deals with a failed head by its group's new settings. It stays failed if they say so, or if it would become a
-- dead letter and there is no room.
function Attempts.review(group, key, field)
  local trouble = Queue.troubled(field)
  local isLast, route = verdictOn(group, trouble)
  if route and not Routes.isLooping(field) then
    Attempts.failed:remove(field)
    Heads.record("failed", group, key, field, { reason = trouble.lastError, routedTo = route.to })
    Attempts.sendOn(group, key, field, route, { reason = trouble.lastError })
  elseif not isLast then
    Attempts.failed:remove(field)
    trouble.state = false
    Ready.push(group, key)
  elseif group.settings.onFailure == "dead-letter" and DeadLetters.hasRoom() then
    Attempts.failed:remove(field)
    Attempts.giveUp(group, key, field, true, "failed", trouble.lastError)
  end
end

function Attempts.backoffMs(group, trouble)
  local firstMs, longestMs =
    group.settings.backoffMs, group.settings.longestBackoffMs or Limits.longestBackoffMs
  return math.min(firstMs * 2 ^ math.min(trouble.failures - 1, 32), math.max(firstMs, longestMs))
end

function Attempts.wait(field, trouble, delayMs)
  trouble.state = "retrying"
  Alarm.schedule(Attempts.retrying, field, call.now + delayMs)
end

function Attempts.forget(field)
  Attempts.retrying:remove(field)
  Attempts.failed:remove(field)
end

local function hasFailed(field)
  local queue = Queue.all:get(field)
  local trouble = queue and Queue.trouble(field, queue)
  return trouble and (trouble.state == "failed" or trouble.state == "retrying")
end

-- Tries a failed or retrying head again now, with all its attempts. Returns false if it is neither.
function Attempts.retry(group, key)
  local field = group.prefix .. key
  if not hasFailed(field) then
    return false
  end
  Attempts.forget(field)
  local trouble = Queue.troubled(field)
  trouble.state, trouble.failures = false, 0
  Journal.note("retry", key, Journal.aboutHead(group, field))
  Ready.push(group, key)
  return true
end

-- Makes a failed or retrying head a dead letter. Returns false if it is neither, or "full".
function Attempts.skip(group, key)
  local field = group.prefix .. key
  if not hasFailed(field) then
    return false
  elseif not DeadLetters.hasRoom() then
    return "full"
  end
  Attempts.forget(field)
  Events.emit("skip", key, { group = group.name }, Journal.aboutHead(group, field))
  Attempts.giveUp(group, key, field, true, "skipped", Queue.troubled(field).lastError)
  return true
end

function Attempts.onAlarm()
  Alarm.fireDue(Attempts.retrying, 0, function(field)
    Attempts.retrying:remove(field)
    local group, key = Groups.split(field)
    if group then
      Queue.troubled(field).state = false
      Ready.push(group, key)
    end
  end)
end

return Attempts
