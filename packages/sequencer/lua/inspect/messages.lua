-- Lists a key's waiting messages. Groups need not have the same ones: each may want other topics, and a redrive
-- or a hand-over goes to one queue alone. So their queues are merged by position.
local Bodies = require("store/bodies")
local Held = require("intake/held")
local KeyStates = require("partition/key-states")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

-- The key's queue in the named group, or else in every group that has one, by field.
local function queuesOf(key, name)
  local queues, count = {}, 0
  for _, group in ipairs(call.allGroups) do
    local queue = (not name or name == group.name) and Queue.all:get(group.prefix .. key)
    if queue then
      queues[group.prefix .. key], count = queue, count + 1
    end
  end
  return queues, count
end

-- The first `count` messages after a position in each queue, together in order and each once.
local function merge(queues, position, count)
  local merged, isSeen = {}, {}
  for field, queue in pairs(queues) do
    for _, message in ipairs(Queue.read(field, queue, Queue.placeAfter(field, queue, position), count)) do
      if not isSeen[message.position] then
        merged[#merged + 1], isSeen[message.position] = message, true
      end
    end
  end
  table.sort(merged, function(one, other)
    return one.position < other.position
  end)
  return merged
end

-- Up to `count` messages: the released ones after a position, and then the held ones from the place `fromHeld`.
-- Returns { messages, whether there are more }.
return function(query)
  local key, position, fromHeld = query.key, query.position, query.fromHeld
  local queues, queueCount = queuesOf(key, query.group)
  local count = math.min(query.count, math.floor(Limits.browsedPerCall / math.max(1, queueCount)))
  -- One more than is listed shows whether there are more.
  local found, state = merge(queues, position, count + 1), KeyStates.get(key) or {}
  local held = state.held or 0
  for _, message in ipairs(Held.of(key, held):read(fromHeld, math.min(count + 1 - #found, held - fromHeld))) do
    found[#found + 1], message.sequence = message, Wrap.shown(message.sequence)
  end
  if state.closer and fromHeld <= held then
    found[#found + 1] = { id = state.closer[1], size = state.closer[2], sequence = false }
  end
  local messages, bytes = {}, 0
  while #messages < count and found[#messages + 1] and bytes < query.maxBytes do
    local message = found[#messages + 1]
    bytes = bytes + message.size
    messages[#messages + 1] =
      { Bodies.attach(message.id), Bodies.ageMs(message.id), message.sequence, message.position or false }
  end
  return { messages, #messages < #found }
end
