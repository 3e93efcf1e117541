-- What becomes of a claimed message. A position and an attempt name one delivery, and word of any but the
-- current one is ignored, so a consumer that was given up on cannot settle its successor's work.
local Alarm = require("store/alarm")
local Attempts = require("dispatch/attempts")
local Backlog = require("partition/backlog")
local Claims = require("dispatch/claims")
local Dispatcher = require("dispatch/dispatcher")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local Members = require("workload/members")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Routes = require("pipelines/routes")
local Sorted = require("store/sorted")
local State = require("store/state")
local Timing = require("workload/timing")
local Turns = require("dispatch/turns")
local call = require("store/call")

local Settle = {}

local owners, queues = Claims.owners, Queue.all

-- The fields of the kept claims that lapse, by when.
Settle.lapsing = Sorted.named("lapsing")

-- By outcome (see src/partition/wire.ts). Each returns true if the key goes back to the front of the ready keys.
local outcomes = {}

-- Takes note of a success, for a group with a goal or routes, or a stage of a pipeline. Returns its route.
local function noteSuccess(group, key, field, tag)
  local id, _, flags = Queue.head(queues:get(field))
  local note = Backlog.noteOf(id, flags)
  if group.settings.isTimed or note and note.origin then
    Timing.observe(group, id)
  end
  local route = group.settings.routes and Routes.forSuccess(group, tag)
  if group.settings.routes and not route then
    Routes.count(group, nil)
  end
  Heads.record("settled", group, key, field, { routedTo = Routes.targetOf(field, route) })
  return route
end

-- `result` is false, or { tag, payload }.
function outcomes.settled(group, key, field, result)
  local outcome = result and { tag = result[1], payload = result[2] } or {}
  local route = noteSuccess(group, key, field, outcome.tag)
  if not route then
    Heads.advance(group, key, field)
  elseif not Attempts.sendOn(group, key, field, route, outcome) then
    return
  end
  State.count("settled", 1)
end

function outcomes.handedOver(group, key, field)
  State.count("handedOver", 1)
  Heads.advance(group, key, field)
end

function outcomes.discarded(group, key, field)
  State.count("discarded", 1)
  Heads.advance(group, key, field)
end

function outcomes.expired(group, key, field)
  Attempts.giveUp(group, key, field, true, "expired", "it has expired")
end

-- A refusal's detail is its reason, or { reason, wait }.
local function reasonAndWait(detail)
  if type(detail) == "table" then
    return detail[1], detail[2]
  end
  return detail
end

function outcomes.refused(group, key, field, detail)
  local reason, waitMs = reasonAndWait(detail)
  local trouble = Attempts.fail(group, key, field, reason)
  if trouble then
    Attempts.wait(field, trouble, waitMs or Attempts.backoffMs(group, trouble))
  end
end

function outcomes.deferred(group, key, field, detail)
  local trouble = Attempts.fail(group, key, field, detail[1])
  if trouble then
    Attempts.wait(field, trouble, math.max(detail[2], Attempts.backoffMs(group, trouble)))
  end
end

function outcomes.lapsed(group, key, field, reason)
  return Attempts.fail(group, key, field, reason)
end

function outcomes.abandoned(group, key, field, reason)
  local trouble = Attempts.fail(group, key, field, reason)
  if trouble then
    trouble.suspect = true
  end
  return trouble
end

function outcomes.returned(group, key, field)
  Heads.record("returned", group, key, field, {})
  return Attempts.handBack(field)
end

function outcomes.unsent()
  return true
end

for _, name in ipairs(Wire.outcomes) do
  assert(outcomes[name], name)
end

-- What a node says when it loses a consumer. It does not end a claim that is kept.
local LOSSES = { returned = true, abandoned = true, unsent = true }

local function isCurrent(field, position, attempt)
  local queue = queues:get(field)
  return queue and Queue.deliveredAs(field, queue) == position and Queue.attempt(field, queue) == attempt
end

local function isKept(field)
  local trouble = Queue.trouble(field, queues:get(field))
  return trouble and trouble.state == "kept"
end

local function conclude(group, key, field, outcome, reason)
  local wasKept = isKept(field)
  if outcome == "orphaned" then
    -- Its session has ended. One that was never kept was never sent, and goes to another member.
    outcome = wasKept and "discarded" or "returned"
  end
  if wasKept and LOSSES[outcome] then
    return false
  elseif wasKept then
    Settle.lapsing:remove(field)
  end
  Claims.release(group, field)
  Heads.noteMoved(group, field)
  return outcomes[outcome](group, key, field, reason)
end

-- Settles a message of a run, and leaves the key claimed for the rest.
local function pass(group, key, field)
  -- A run has a route only if it was claimed just before the route was made.
  local route = noteSuccess(group, key, field, false)
  if route then
    Dispatcher.handOver(group, key, field, route, {})
  end
  local queue = queues:get(field)
  Heads.remove(group, key, field, queue, Queue.trouble(field, queue), Queue.head(queue))
  State.count("settled", 1)
end

-- Takes one report, however unusual. Returns true if the key goes back to the front of the ready keys.
function Settle.report(group, key, field, position, extras)
  if not isCurrent(field, position, extras.attempt) then
    return false
  elseif extras.outcome == "passed" then
    return pass(group, key, field)
  end
  return conclude(group, key, field, extras.outcome, extras.detail)
end

local function extend(group, field)
  Alarm.schedule(Settle.lapsing, field, call.now + group.settings.ackTimeoutMs)
end

-- Makes a claim outlast its connection and its node: for good, as QoS 2 needs, or until it `lapses`, for a
-- consumer that has no connection. Returns false if it has been handed back already.
function Settle.keep(claim, lapses)
  local group, key, position, attempt =
    call.groupsByName[claim.group], claim.key, claim.position, claim.attempt
  local field = group and group.prefix .. key
  if not (group and isCurrent(field, position, attempt)) then
    return false
  end
  owners:set(field, "")
  Queue.troubled(field).state = "kept"
  if lapses then
    extend(group, field)
  end
  return true
end

-- The last of a run is on its own once it is the head.
local function isInRun(field, position)
  local queue = queues:get(field)
  local trouble = Queue.trouble(field, queue)
  local first, last = Queue.positionOf(queue), trouble and trouble.runTo
  return last and first < last and first <= position and position <= last
end

-- A token's holder says "settled", "refused" or "extended", through any node. The node that made the claim
-- is told. It alone keeps the clock and the order of a run, so those are left to it.
-- Returns false if the token is stale.
function Settle.answer(claim, answer, detail, consumer)
  local group, key, position, attempt =
    call.groupsByName[claim.group], claim.key, claim.position, claim.attempt
  local field = group and group.prefix .. key
  local owner = group and owners:get(field)
  local isOver = false
  local isOwners = owner and owner ~= "" and isInRun(field, position)
  if not (isOwners or owner and isCurrent(field, position, attempt)) then
    return false
  elseif answer == "extended" and owner == "" then
    extend(group, field)
  elseif answer ~= "extended" and not isOwners then
    call.consumer = consumer
    conclude(group, key, field, answer, detail)
    isOver, call.consumer = true, nil
  end
  if owner ~= "" then
    local reason, waitMs = reasonAndWait(answer == "refused" and detail)
    Mail.send(owner, { "answer", group.name, key, position, attempt, answer, reason, isOver, waitMs })
  end
  return true
end

function Settle.onAlarm()
  Alarm.fireDue(Settle.lapsing, 0, function(field)
    Settle.lapsing:remove(field)
    local group, key = Groups.split(field)
    local reason = group and string.format("not acknowledged within %d ms", group.settings.ackTimeoutMs)
    if group and conclude(group, key, field, "lapsed", reason) then
      Ready.push(group, key)
    end
  end)
end

-- Hands back some of a departed node's claims, which uses no attempt. Returns a cursor if there are more.
-- They go first, since work that was begun on them may still be running, and counts against the group's limits.
function Settle.reap(node, cursor)
  local fields, nextCursor = owners:scan(cursor, Limits.sweepPerCall)
  local returned = {}
  for _, field in ipairs(fields) do
    local group, key = Groups.split(field)
    if group and owners:get(field) == node then
      Claims.release(group, field)
      Heads.noteMoved(group, field)
      outcomes.returned(group, key, field)
      returned[group] = returned[group] or {}
      table.insert(returned[group], key)
    end
  end
  for _, group in ipairs(call.allGroups) do
    Turns.forget(group, node)
    group.state.members[node] = nil
    if group.state.rosters then
      Members.update(group, node, false)
    end
    Ready.putBack(group, returned[group] or {})
  end
  return nextCursor
end

return Settle
