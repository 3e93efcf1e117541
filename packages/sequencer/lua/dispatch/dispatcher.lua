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

-- The node that has claimed a queue's head, by the queue's field.
Dispatcher.claims = Hash.open(Keys.claims)

local claims, queues = Dispatcher.claims, Queue.all
local deliveredBytes = 0

function Dispatcher.willRelease(key)
  local groups = Groups.list
  for index = 1, #groups do
    queues:want(groups[index].prefix .. key)
  end
end

-- Gives the message its position, and queues it for every group.
function Dispatcher.release(key, message)
  local groups = Groups.list
  if #groups > 1 then
    message.shared = true
    Bodies.share(message.id, #groups)
  end
  local entry = Queue.entry(message, State.stamp())
  for index = 1, #groups do
    local group = groups[index]
    group.state.backlog = group.state.backlog + 1
    if Queue.push(group.prefix .. key, entry) then
      Ready.push(group, key)
    end
  end
end

local function delivery(key, queue, message)
  return {
    key,
    message.position,
    queue.returns,
    Bodies.attach(message.id),
    message.sequence,
    message.late,
    Backlog.missingBefore(message),
  }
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
  local deliveries, left = {}, {}
  for index = 1, #keys do
    if deliveredBytes < Limits.deliveredBytesPerCall then
      local queue = queues:get(fields[index])
      local message = Queue.head(queue)
      deliveredBytes = deliveredBytes + message.size
      claims:set(fields[index], Mail.caller)
      deliveries[index] = delivery(keys[index], queue, message)
    else
      left[#left + 1] = keys[index]
    end
  end
  Ready.putBack(group, left)
  local roomLeft = #left == 0 and room - #deliveries or 0
  Turns.served(group, #deliveries, roomLeft)
  return { deliveries, roomLeft > 0 }
end

return Dispatcher
