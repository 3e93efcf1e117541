-- Describes keys, and finds those that may be in some state.
local After = require("dispatch/after")
local Attempts = require("dispatch/attempts")
local Bodies = require("store/bodies")
local Claims = require("dispatch/claims")
local Clock = require("store/clock")
local Groups = require("partition/groups")
local KeyStates = require("partition/key-states")
local Queue = require("partition/queue")
local Standard = require("intake/standard")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Inspect = {}

local function describeQueue(group, key)
  local field = group.prefix .. key
  local queue = Queue.all:get(field)
  if not queue then
    return { name = group.name, state = "idle", backlog = 0, attempts = 0 }
  end
  local trouble = Queue.trouble(field, queue) or { failures = 0 }
  local state = Claims.owners:get(field) and "processing" or trouble.state or "ready"
  local id, _, _, sequence = Queue.head(queue)
  local target = (state == "waiting" or state == "timed-out") and After.targetOf(field)
  return {
    name = group.name,
    state = state,
    backlog = Queue.length(queue),
    attempts = trouble.failures,
    lastError = trouble.lastError or nil,
    sequence = sequence or nil,
    ageMs = Bodies.ageMs(id),
    newestMs = Bodies.ageMs(Queue.read(field, queue, Queue.length(queue) - 1, 1)[1].id),
    retryAt = state == "retrying" and Clock.toWall(Attempts.retrying:score(field)) or nil,
    after = target and string.format("%s:%d", target[1], target[2]) or nil,
  }
end

-- A key that holds messages and has no place is to go on in a later call (see intake/pace), which is
-- a long wait if they are to be dead letters and those are full.
local function stateOf(state)
  local isWaiting = state.place == "starting" or not state.place and (state.held or 0) > 0
  return isWaiting and "waiting" or state.place or "idle"
end

local function describe(key)
  local settings, state = call.settings, KeyStates.get(key) or {}
  local description = {
    key = key,
    state = stateOf(state),
    next = Wrap.shown(state.next) or state.next == nil and settings.start or nil,
    held = state.held or 0,
    since = Clock.toWall(state.since) or nil,
    gap = settings.mode == "standard" and Standard.gapOf(key, state) or nil,
    isRemembered = next(state) ~= nil,
    groups = {},
  }
  for index, group in ipairs(call.allGroups) do
    local isShown = group ~= call.handOverGroup or Queue.all:get(group.prefix .. key)
    description.groups[index] = isShown and describeQueue(group, key) or nil
  end
  return description
end

function Inspect.describe(keys)
  for _, key in ipairs(keys) do
    KeyStates.want(key)
    for _, group in ipairs(call.allGroups) do
      Queue.all:want(group.prefix .. key)
      Claims.owners:want(group.prefix .. key)
    end
  end
  local descriptions = {}
  for index, key in ipairs(keys) do
    descriptions[index] = describe(key)
  end
  return descriptions
end

local HASHES = { keys = true, queues = true, claims = true }
local OF_KEYS =
  { keys = true, starting = true, waiting = true, timedOut = true, diverted = true, unfinished = true }

-- A cursor into a sorted set is { score, rank among equals, member }. If that member has gone, its equals
-- are read again: a key may then be listed twice, but none is missed.
local function stepSorted(name, cursor, count)
  local rank = 0
  if cursor then
    local first = redis.call("ZCOUNT", call.keys[name], "-inf", string.format("(%d", cursor[1]))
    local there = redis.call("ZRANGE", call.keys[name], first + cursor[2], first + cursor[2])[1]
    rank = there and redis.sha1hex(there) == cursor[3] and first + cursor[2] + 1 or first
  end
  local members = redis.call("ZRANGE", call.keys[name], rank, rank + count - 1)
  if #members < count then
    return members, false
  end
  local score = tonumber(redis.call("ZSCORE", call.keys[name], members[count]))
  local first = redis.call("ZCOUNT", call.keys[name], "-inf", string.format("(%d", score))
  return members, { score, rank + count - 1 - first, redis.sha1hex(members[count]) }
end

local function stepHash(name, cursor, count)
  local step, fields = redis.call("HSCAN", call.keys[name], cursor or "0", "COUNT", count), {}
  for index = 1, #step[2], 2 do
    fields[#fields + 1] = step[2][index]
  end
  return fields, step[1] ~= "0" and step[1]
end

-- One step through an index, longest there first where it has an order. Looks at about `count` keys, and
-- describes those that contain `search`. Returns { { group or false, description }..., the next cursor or false }.
function Inspect.step(name, cursor, count, search)
  local members, nextCursor = (HASHES[name] and stepHash or stepSorted)(name, cursor, count)
  local keys, found = {}, {}
  for _, member in ipairs(members) do
    local group, key = nil, member
    if not OF_KEYS[name] then
      group, key = Groups.split(member)
    end
    local isInAnother = name == "unfinished" and (KeyStates.get(key) or {}).place
    if (group or OF_KEYS[name]) and not isInAnother and string.find(key, search, 1, true) then
      keys[#keys + 1], found[#found + 1] = key, { group and group.name or false }
    end
  end
  for index, description in ipairs(Inspect.describe(keys)) do
    found[index][2] = description
  end
  return { found, nextCursor }
end

return Inspect
