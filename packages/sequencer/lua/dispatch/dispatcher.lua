-- The second stage. It takes each key's messages as the resequencer releases them, and queues them for
-- every group that wants them.
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Copies = require("partition/copies")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Journal = require("history/journal")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Routes = require("pipelines/routes")
local State = require("store/state")
local call = require("store/call")

local Dispatcher = {}

local queues = Queue.all

function Dispatcher.willRelease(keys)
  for _, group in ipairs(call.groups) do
    Queue.fetch(group, keys, 1, 1)
  end
end

local function groupsFor(id)
  -- A body starts with its topic.
  local groups, topic = {}, struct.unpack(">I2c0", Bodies.get(id))
  for _, group in ipairs(call.groups) do
    local filters = group.settings.topics
    groups[#groups + 1] = (not filters or Groups.isAmong(filters, topic)) and group or nil
  end
  return groups
end

-- Gives the message its position, and queues it for the group `only`, or else for all that want its topic.
function Dispatcher.release(key, id, size, sequence, flags, only)
  local groups = only and { only } or call.settings.filtersTopics and groupsFor(id) or call.groups
  local position = State.stamp()
  if call.settings.history and not (only and only == call.handOverGroup) then
    local note = Backlog.noteOf(id, flags)
    Journal.released(
      key,
      { id = id, sequence = sequence, position = position, flags = flags, note = note },
      only
    )
  end
  if #groups == 0 then
    State.count("filtered", 1)
    return Backlog.release(id, size, flags)
  elseif #groups > 1 then
    flags = flags + Wire.flag.shared
    Bodies.share(id, #groups)
  end
  local single = Queue.of(id, size, flags, sequence, position)
  for index = 1, #groups do
    local group = groups[index]
    local field = group.prefix .. key
    group.state.backlog = group.state.backlog + 1
    if Queue.push(field, single) then
      Heads.arrive(group, key, field, flags)
    end
  end
end

-- The same for lists of messages that have no flags, and that every group wants. For `senders`, see
-- Journal.releasedAll.
function Dispatcher.releaseAll(keys, ids, sizes, sequences, senders)
  local groups, singles, before, queueOf, joined =
    call.groups, {}, State.stamp(#keys) - 1, Queue.of, Queue.joined
  local flags = #groups > 1 and Wire.flag.shared or 0
  for index = 1, #keys do
    singles[index] = queueOf(ids[index], sizes[index], flags, sequences[index], before + index)
  end
  if call.settings.history then
    Journal.releasedAll(keys, ids, sequences, senders or {}, before)
  end
  if #groups > 1 then
    Bodies.shareAll(ids, #groups)
  end
  for _, group in ipairs(groups) do
    local ready, count, fields, byField = {}, 0, Queue.fetch(group, keys, 1, 1)
    for index = 1, #keys do
      local field = fields[index]
      local queue = byField[field]
      byField[field] = queue and joined(field, queue, singles[index]) or singles[index]
      if not queue then
        count = count + 1
        ready[count] = keys[index]
      end
    end
    group.state.backlog = group.state.backlog + #keys
    Ready.pushAll(group, ready)
  end
end

-- Queues a copy of a queue's head for hand-over. The caller takes the head off.
function Dispatcher.handOver(group, key, field, route, outcome)
  local id, size, sequence = Routes.copy(group, field, route, outcome)
  Dispatcher.release(key, id, size, sequence, Wire.flag.noted, call.handOverGroup)
end

-- Whether no group has any of the key's messages unsettled. One that is being replayed does not count, or other groups
-- would wait for the replay.
function Dispatcher.isDrained(key)
  for _, group in ipairs(call.groups) do
    if Copies.othersIn(group, queues:get(group.prefix .. key)) > 0 then
      return false
    end
  end
  return true
end

return Dispatcher
