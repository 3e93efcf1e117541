-- The second stage. It takes each key's messages as the resequencer releases them, and hands every group
-- one message of a key at a time.
local Backlog = require("backlog")
local Bodies = require("store/bodies")
local Groups = require("dispatch/groups")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("limits")
local Mail = require("store/mail")
local Queue = require("dispatch/queue")
local Ready = require("dispatch/ready")
local State = require("store/state")
local Turns = require("dispatch/turns")

local Dispatcher = {}

-- The node that has claimed a queue's head, by the queue's field. Only reapers and operators read it.
Dispatcher.claims = Hash.open(Keys.claims)

local claims, queues = Dispatcher.claims, Queue.all
local deliveredBytes = 0

-- Added to the flags of a delivery.
local SUSPECT = 128

function Dispatcher.willRelease(key)
  local groups = Groups.list
  for index = 1, #groups do
    queues:want(groups[index].prefix .. key)
  end
end

-- Gives the message its position, and queues it for every group.
function Dispatcher.release(key, id, size, sequence, flags)
  local groups = Groups.list
  if #groups > 1 then
    flags = flags + Backlog.SHARED
    Bodies.share(id, #groups)
  end
  local entry = Queue.entry(id, size, flags, sequence, State.stamp())
  for index = 1, #groups do
    local group = groups[index]
    group.state.backlog = group.state.backlog + 1
    if Queue.push(group.prefix .. key, entry) then
      Ready.push(group, key)
    end
  end
end

-- Deliveries are one flat list, because a table for each would cost a fifth of a batch's time.
-- Returns how long the list is now.
local function addDelivery(list, length, key, field)
  local queue = queues:get(field)
  local id, size, flags, sequence, position = Queue.head(queue)
  local trouble = Queue.trouble(field, queue)
  deliveredBytes = deliveredBytes + size
  list[length + 1] = key
  list[length + 2] = position
  list[length + 3] = trouble and trouble.returns + 1 or 1
  list[length + 4] = Bodies.attach(id)
  list[length + 5] = sequence
  list[length + 6] = trouble and trouble.suspect and flags + SUSPECT or flags
  list[length + 7] = Backlog.missingBefore(id, flags)
  list[length + 8] = Bodies.ageMs(id)
  return length + 8
end

-- Claims up to `room` ready keys for the calling node. Returns { the deliveries, whether the node will be
-- sent mail when there is more }.
function Dispatcher.claim(name, room)
  local group = Groups.byName[name]
  if not group then
    return { {}, true }
  end
  local keys, fields = Ready.take(group, Turns.share(group, room)), {}
  for index = 1, #keys do
    fields[index] = group.prefix .. keys[index]
    queues:want(fields[index])
  end
  local deliveries, length, left = {}, 0, {}
  for index = 1, #keys do
    if deliveredBytes < Limits.deliveredBytesPerCall then
      claims:add(fields[index], Mail.caller)
      length = addDelivery(deliveries, length, keys[index], fields[index])
    else
      left[#left + 1] = keys[index]
    end
  end
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - #keys or 0
  Turns.served(group, #keys - #left, roomLeft)
  return { deliveries, roomLeft > 0 }
end

return Dispatcher
