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

-- Adds a delivery to `list`, which is flat because a table for each would cost a fifth of a batch's time.
-- `message` is as Queue.read gives it, with its `key` and `attempt`. `call.deliveredBytes` counts all of a call's.
local function add(list, message)
  local at, id, flags = #list + 1, message.id, message.flags
  call.deliveredBytes = call.deliveredBytes + message.size
  list[at + Wire.delivery.key] = message.key
  list[at + Wire.delivery.position] = message.position
  list[at + Wire.delivery.attempt] = message.attempt
  list[at + Wire.delivery.body] = Bodies.attach(id)
  list[at + Wire.delivery.sequence] = message.sequence
  list[at + Wire.delivery.flags] = flags
  list[at + Wire.delivery.note] = flags > 0 and Backlog.noteOf(id, flags) or false
  list[at + Wire.delivery.ageMs] = Bodies.ageMs(id)
end

-- A run stops before a message that may have to wait for another key.
local function addRest(list, key, field, count)
  for _, message in ipairs(Queue.read(field, queues:get(field), 1, count)) do
    if message.flags >= Wire.flag.after or call.deliveredBytes >= Limits.deliveredBytesPerCall then
      break
    end
    local trouble = Queue.troubled(field)
    trouble.runTo = message.position
    message.key, message.flags = key, message.flags + Wire.flag.follows
    message.attempt = message.position <= (trouble.replayTo or 0) and 2 or 1
    add(list, message)
  end
end

local function addKey(list, key, field, runLength)
  local queue = queues:get(field)
  local head, trouble = Queue.read(field, queue, 0, 1)[1], Queue.trouble(field, queue)
  local isSuspect = trouble and trouble.suspect
  owners:add(field, call.caller)
  if trouble and trouble.runTo then
    -- This run may be shorter than the last.
    Queue.troubled(field).runTo = head.position
  end
  head.key, head.attempt = key, trouble and trouble.returns + 1 or 1
  head.flags = head.flags + (isSuspect and Wire.flag.suspect or 0)
  add(list, head)
  if runLength > 1 and not isSuspect then
    addRest(list, key, field, runLength - 1)
  end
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
  call.deliveredBytes = call.deliveredBytes or 0
  local isChosen = request.roster or Groups.isManaged(group)
  local keys, terms
  if isChosen then
    keys, terms, room = Choice.take(group, room, request.roster)
    runLength = group.settings.takesNoRuns and 1 or runLength
  else
    keys = Ready.take(group, Turns.share(group, room, group.state.ready))
  end
  queues:wantAll(group.prefix, keys, 1)
  local deliveries, left = {}, {}
  for _, key in ipairs(keys) do
    local roomLeft = room - #deliveries / Wire.delivery.length
    if roomLeft > 0 and call.deliveredBytes < Limits.deliveredBytesPerCall then
      addKey(deliveries, key, group.prefix .. key, math.min(runLength, roomLeft))
    else
      left[#left + 1] = key
    end
  end
  group.state.claimed = group.state.claimed + #keys - #left
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - #deliveries / Wire.delivery.length or 0
  Turns.served(group, #deliveries, roomLeft)
  if isChosen then
    Choice.taken(group, #keys - #left, terms)
    return { deliveries, roomLeft > 0 or terms.isStandby or false, terms }
  end
  return { deliveries, roomLeft > 0 }
end

function Claims.release(group, field)
  owners:delete(field)
  group.state.claimed = group.state.claimed - 1
  if group.settings.isLimited then
    group.hasNewWork = true
  end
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
