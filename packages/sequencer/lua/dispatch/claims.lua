-- Hands a group's ready keys to a node: each key's head, or a run from its head, and to nobody else.
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Groups = require("partition/groups")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Turns = require("dispatch/turns")

local Claims = {}

-- The node that has claimed a queue's head, by the queue's field, or "" if it is kept without one.
-- Settling does not need to read it.
Claims.owners = Hash.open(Keys.claims)

local owners, queues = Claims.owners, Queue.all
local deliveredBytes = 0

-- Deliveries are one flat list, because a table for each would cost a fifth of a batch's time.
local FIELDS = 8
-- Added to the flags of a delivery: it may have broken a consumer; it continues the run of the one before.
local SUSPECT, FOLLOWS = 128, 256

-- Returns how long the list is now.
local function add(list, length, key, attempt, id, size, flags, sequence, position)
  local note = flags > 0 and Backlog.noteOf(id, flags)
  deliveredBytes = deliveredBytes + size
  list[length + 1] = key
  list[length + 2] = position
  list[length + 3] = attempt
  list[length + 4] = Bodies.attach(id)
  list[length + 5] = sequence
  list[length + 6] = flags
  list[length + 7] = note or false
  list[length + 8] = Bodies.ageMs(id)
  return length + FIELDS
end

-- A run stops before a message that may have to wait for another key.
local function addRest(list, length, key, field, count)
  for _, message in ipairs(Queue.read(field, queues:get(field), 1, count)) do
    if message.flags >= Backlog.AFTER or deliveredBytes >= Limits.deliveredBytesPerCall then
      break
    end
    local trouble = Queue.troubled(field)
    local attempt = message.position <= (trouble.replayTo or 0) and 2 or 1
    trouble.runTo = message.position
    length = add(
      list,
      length,
      key,
      attempt,
      message.id,
      message.size,
      message.flags + FOLLOWS,
      message.sequence,
      message.position
    )
  end
  return length
end

local function addKey(list, length, key, field, queue, runLength)
  local id, size, flags, sequence, position, isTroubled = Queue.head(queue)
  local trouble = isTroubled and Queue.trouble(field, queue)
  owners:add(field, Mail.caller)
  if trouble and trouble.runTo then
    -- This run may be shorter than the last.
    Queue.troubled(field).runTo = position
  end
  if not trouble then
    length = add(list, length, key, 1, id, size, flags, sequence, position)
  elseif trouble.suspect then
    return add(list, length, key, trouble.returns + 1, id, size, flags + SUSPECT, sequence, position)
  else
    length = add(list, length, key, trouble.returns + 1, id, size, flags, sequence, position)
  end
  return runLength > 1 and addRest(list, length, key, field, runLength - 1) or length
end

-- Claims up to `room` deliveries for the calling node, in runs of at most `runLength`.
-- Returns { the deliveries, whether the node will be sent mail when there is more, the terms of dispatch/choice }.
-- A node whose `revision` is from before the group means an earlier one of that name. It is about to drop that
-- group's consumers without a report, so it gets nothing.
function Claims.claim(name, room, runLength, consumers, roster, revision)
  local group = Groups.byName[name]
  if not group or revision and revision < (group.state.since or 0) then
    return { {}, true }
  end
  group.state.members[Mail.caller] = consumers ~= 0 and consumers or nil
  local Choice = (roster or Groups.isManaged(group)) and require("dispatch/choice")
  local keys, terms, fields = nil, nil, {}
  if Choice then
    keys, terms, room = Choice.take(group, room, roster)
    runLength = group.settings.takesNoRuns and 1 or runLength
  else
    keys = Ready.take(group, Turns.share(group, room, group.state.ready))
  end
  for index = 1, #keys do
    fields[index] = group.prefix .. keys[index]
  end
  local found, deliveries, length, left = queues:getAll(fields), {}, 0, {}
  for index = 1, #keys do
    local roomLeft = room - length / FIELDS
    if roomLeft > 0 and deliveredBytes < Limits.deliveredBytesPerCall then
      local longest = runLength < roomLeft and runLength or roomLeft
      length = addKey(deliveries, length, keys[index], fields[index], found[index], longest)
    else
      left[#left + 1] = keys[index]
    end
  end
  group.state.claimed = group.state.claimed + #keys - #left
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - length / FIELDS or 0
  Turns.served(group, length, roomLeft)
  if Choice then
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
    require("dispatch/choice").announce(group)
  else
    Turns.announce(group, group.state.ready)
  end
end

return Claims
