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
-- `at`, all but its extras.
local function add(list, at, key, id, sequence, position)
  list[at + Wire.delivery.key] = key
  list[at + Wire.delivery.position] = position
  list[at + Wire.delivery.body] = attach(id)
  list[at + Wire.delivery.sequence] = sequence
  list[at + Wire.delivery.ageMs] = ageMs(id)
end

local function extrasOf(id, flags, attempt)
  return { attempt = attempt, flags = flags, note = Backlog.noteOf(id, flags) or nil }
end

-- Of a head that may have a trouble.
local function headExtrasOf(field, queue)
  local trouble, id, _, flags, _, position = Queue.trouble(field, queue), headOf(queue)
  if trouble and trouble.runTo then
    -- This run may be shorter than the last.
    Queue.troubled(field).runTo = position
  end
  return extrasOf(
    id,
    trouble and trouble.suspect and flags + Wire.flag.suspect or flags,
    Queue.attempt(field, queue)
  )
end

-- Adds up to `count` messages that follow the head. A run stops before one that may have to wait for another key.
local function addRun(list, key, field, count)
  for _, message in ipairs(Queue.read(field, queues:get(field), 1, count)) do
    if message.flags >= Wire.flag.after or call.deliveredBytes >= Limits.deliveredBytesPerCall then
      break
    end
    local at, trouble = #list + 1, Queue.troubled(field)
    local attempt = message.position <= (trouble.replayTo or 0) and 2 or 1
    trouble.runTo, call.deliveredBytes = message.position, call.deliveredBytes + message.size
    add(list, at, key, message.id, message.sequence, message.position)
    list[at + Wire.delivery.extras] = extrasOf(message.id, message.flags + Wire.flag.follows, attempt)
  end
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
      local extras = (isTroubled or flags ~= 0 and flags ~= Wire.flag.shared) and headExtrasOf(field, queue)
      local deliveredAs = isTroubled and Queue.deliveredAs(field, queue) or position
      add(list, at, key, id, sequence, deliveredAs)
      list[at + Wire.delivery.extras], at = extras, at + Wire.delivery.length
      call.deliveredBytes = call.deliveredBytes + size
      -- Those behind a head with a new position are given theirs only as they come to the front.
      if
        runLength > 1
        and deliveredAs == position
        and not (extras and Backlog.has(extras.flags, Wire.flag.suspect))
      then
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

-- Leaves out the keys that were withdrawn, with their seats, and those that `unsure` has, which are ready again.
local function sift(group, keys, terms, unsure)
  local kept, seats = {}, {}
  for index, key in ipairs(keys) do
    local wasWithdrawn = Ready.forgetWithdrawal(group, key)
    if not wasWithdrawn and unsure[key] then
      Ready.push(group, key)
    elseif not wasWithdrawn then
      kept[#kept + 1] = key
      seats[#kept] = terms and terms.seats and terms.seats[index]
    end
  end
  if terms and terms.seats then
    terms.seats = seats
  end
  return kept
end

-- Whether nothing waits for one of the group's claimed messages to be settled.
local function isCaughtUp(group)
  return group.state.backlog == group.state.claimed and Groups.settlesPlainly(group)
end

-- Claims up to `room` deliveries for the calling node, in runs of at most `runLength` (see Claim and Claimed in
-- src/partition/wire.ts).
-- A node whose `revision` is from before the group means an earlier one of that name. It is about to drop that
-- group's consumers without a report, so it gets nothing.
-- In a group that has had a replay, `admit` is that of replay/replays.
function Claims.claim(request, admit)
  local group, room, runLength = call.groupsByName[request.group], request.room, request.runLength
  if not group or request.revision and request.revision < (group.state.since or 0) then
    return { deliveries = {}, willRing = true }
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
  if group.state.replay then
    keys = sift(group, keys, terms, admit(group, keys))
  end
  local deliveries, left = claimKeys(group, keys, room, runLength)
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - #deliveries / Wire.delivery.length or 0
  Turns.served(group, #deliveries, roomLeft)
  if isChosen then
    Choice.taken(group, #keys - #left, terms)
    return { deliveries = deliveries, willRing = roomLeft > 0 or terms.isStandby or false, terms = terms }
  end
  return { deliveries = deliveries, willRing = roomLeft > 0, isCaughtUp = isCaughtUp(group) }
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
