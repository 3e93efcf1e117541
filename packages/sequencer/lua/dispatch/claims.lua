-- Hands a group's ready keys to a node: each key's head, or a run from its head, and to nobody else.
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Choice = require("dispatch/choice")
local Groups = require("partition/groups")
local Hash = require("store/hash")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Turns = require("dispatch/turns")
local call = require("store/call")

local Claims = {}

-- The node that has claimed a queue's head, by the queue's field, or "" if it is kept without one.
-- Settling does not need to read it.
Claims.owners = Hash.named("claims")

local owners, queues = Claims.owners, Queue.all
local headOf, attach, ageMs = Queue.head, Bodies.attach, Bodies.ageMs

-- Deliveries are one flat list, because a table for each would cost a fifth of a batch's time. Adds one at the place
-- `at`, as a first attempt. The message is given as Queue.head gives it.
local function add(list, at, key, id, size, flags, sequence, position)
  list[at + Wire.delivery.key] = key
  list[at + Wire.delivery.position] = position
  list[at + Wire.delivery.attempt] = 1
  list[at + Wire.delivery.body] = attach(id)
  list[at + Wire.delivery.sequence] = sequence
  list[at + Wire.delivery.flags] = flags
  list[at + Wire.delivery.note] = flags >= Wire.flag.noted and Backlog.noteOf(id, flags)
  list[at + Wire.delivery.ageMs] = ageMs(id)
  call.deliveredBytes = call.deliveredBytes + size
end

-- Adds up to `count` messages that follow the head. A run stops before one that may have to wait for another key.
local function addRun(list, key, field, count)
  for _, message in ipairs(Queue.read(field, queues:get(field), 1, count)) do
    if message.flags >= Wire.flag.after or call.deliveredBytes >= Limits.deliveredBytesPerCall then
      break
    end
    local at, trouble = #list + 1, Queue.troubled(field)
    trouble.runTo = message.position
    add(
      list,
      at,
      key,
      message.id,
      message.size,
      message.flags + Wire.flag.follows,
      message.sequence,
      message.position
    )
    list[at + Wire.delivery.attempt] = message.position <= (trouble.replayTo or 0) and 2 or 1
  end
end

-- Corrects the delivery at `at` of a head that has a trouble. Returns true if it must go alone.
local function applyTrouble(list, at, field, trouble)
  list[at + Wire.delivery.attempt] = trouble.returns + 1
  if trouble.runTo then
    -- This run may be shorter than the last.
    Queue.troubled(field).runTo = list[at + Wire.delivery.position]
  end
  if trouble.suspect then
    list[at + Wire.delivery.flags] = list[at + Wire.delivery.flags] + Wire.flag.suspect
  end
  return trouble.suspect
end

-- Claims as many of the keys as fit in `room`, and in the bytes that `call.deliveredBytes` counts.
-- Returns their deliveries, and the keys that are left.
local function claimKeys(group, keys, room, runLength)
  local fields, byField = Queue.fetch(group, keys, 1, 1)
  local list, at, endsAt, left = {}, 1, 1 + room * Wire.delivery.length, {}
  call.deliveredBytes = call.deliveredBytes or 0
  for index = 1, #keys do
    local key, field = keys[index], fields[index]
    if at < endsAt and call.deliveredBytes < Limits.deliveredBytesPerCall then
      local queue = byField[field]
      local id, size, flags, sequence, position, isTroubled = headOf(queue)
      add(list, at, key, id, size, flags, sequence, position)
      local trouble = isTroubled and Queue.trouble(field, queue)
      local isAlone = trouble and applyTrouble(list, at, field, trouble)
      at = at + Wire.delivery.length
      if runLength > 1 and not isAlone then
        addRun(list, key, field, math.min(runLength - 1, (endsAt - at) / Wire.delivery.length))
        at = #list + 1
      end
    else
      left[#left + 1], fields[index] = key, nil
    end
  end
  owners:setAll(fields, call.caller)
  group.state.claimed = group.state.claimed + #keys - #left
  return list, left
end

-- Claims up to `room` deliveries for the calling node, in runs of at most `runLength` (see Claim in
-- src/partition/wire.ts).
-- Returns { the deliveries, whether the node will be sent mail when there is more, the terms of dispatch/choice }.
-- A node whose `revision` is from before the group means an earlier one of that name. It is about to drop that
-- group's consumers without a report, so it gets nothing.
function Claims.claim(request)
  local group, room, runLength = call.groupsByName[request.group], request.room, request.runLength
  if not group or request.revision and request.revision < (group.state.since or 0) then
    return { {}, true }
  end
  group.state.members[call.caller] = request.consumers ~= 0 and request.consumers or nil
  local isChosen = request.roster or Groups.isManaged(group)
  local keys, terms
  if isChosen then
    keys, terms, room = Choice.take(group, room, request.roster)
    runLength = group.settings.takesNoRuns and 1 or runLength
  else
    keys = Ready.take(group, Turns.share(group, room, group.state.ready))
  end
  local deliveries, left = claimKeys(group, keys, room, runLength)
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - #deliveries / Wire.delivery.length or 0
  Turns.served(group, #deliveries, roomLeft)
  if isChosen then
    Choice.taken(group, #keys - #left, terms)
    return { deliveries, roomLeft > 0 or terms.isStandby or false, terms }
  end
  return { deliveries, roomLeft > 0 }
end

function Claims.releaseAll(group, fields)
  owners:setAll(fields, false)
  group.state.claimed = group.state.claimed - #fields
  if group.settings.isLimited and #fields > 0 then
    group.hasNewWork = true
  end
end

function Claims.release(group, field)
  Claims.releaseAll(group, { field })
end

-- At the end of a call.
function Claims.announce(group)
  if Groups.isManaged(group) then
    Choice.announce(group)
  else
    Turns.announce(group, group.state.ready)
  end
end

return Claims
