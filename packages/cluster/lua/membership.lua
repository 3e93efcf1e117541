-- Keeps the leases. Every action is safe to repeat.
-- A node that falls silent is challenged, and declared dead only when its lease has run out and the
-- challenge has stood for two of its renewal periods. Renewing answers a challenge.
-- The dead stay listed until someone has released all that they held.
-- Returns { when the caller's lease runs out, or false if it has none; the members; whether the cluster is
-- starting again and still lacks nodes that it had; how far these times are ahead of Redis's (see store/clock) }.
-- `call.members` has every member, by incarnation.
local Memory = require("store/memory")
local Questions = require("store/questions")
local State = require("store/state")
local Writes = require("store/writes")
local call = require("store/call")

-- How long the cluster must have been smaller before that counts as its size.
local SHRINK_MS = 60000
-- With an incarnation after it, the field of the slot's state that has that member's warnings.
local WARNINGS = "warnings:"

local function begin()
  -- Leases are kept in a full Redis too.
  Memory.unlock()
  -- The slot's clock is saved with its state.
  State.save()
  Writes.save()

  call.members = {}
  local stored = redis.call("HGETALL", call.keys.leases)
  for index = 1, #stored, 2 do
    call.members[stored[index]] = cmsgpack.unpack(stored[index + 1])
  end
end

local function save(member)
  call.members[member.incarnation] = member
  redis.call("HSET", call.keys.leases, member.incarnation, cmsgpack.pack(member))
end

local function judge(member)
  local graceMs = 2 * member.periodMs
  if not member.challengedAt then
    -- Challenged ahead of time, so that the challenge does not add to the timeout.
    if call.now >= member.expiresAt - graceMs then
      member.challengedAt = call.now
      save(member)
    end
  elseif call.now > member.expiresAt and call.now >= member.challengedAt + graceMs then
    member.dead = true
    save(member)
  end
end

local function countHeard()
  local count = 0
  for _, member in pairs(call.members) do
    local isHeard = not member.dead
      and call.now - (member.expiresAt - member.timeoutMs) <= 3 * member.periodMs
    count = count + (isHeard and 1 or 0)
  end
  return count
end

-- Keeps the cluster's size. If `own` is the first node back, the others have its timeout to follow.
local function isGathering(own, isJoining)
  local packed = redis.call("HGET", call.keys.state, "size")
  local size, heard = packed and cmsgpack.unpack(packed) or { nodes = 0 }, countHeard()
  if isJoining and heard == 1 then
    size.gatherUntil, size.smallerSince = call.now + own.timeoutMs, nil
  end
  if heard >= size.nodes or call.now - (size.smallerSince or call.now) > SHRINK_MS then
    size = { nodes = heard }
  else
    size.smallerSince = size.smallerSince or call.now
  end
  if cmsgpack.pack(size) ~= packed then
    redis.call("HSET", call.keys.state, "size", cmsgpack.pack(size))
  end
  return call.now < (size.gatherUntil or 0)
end

local function answer(expiresAt, gathering)
  local list = {}
  for _, member in pairs(call.members) do
    list[#list + 1] = member
  end
  return { expiresAt, list, gathering or false, call.now - call.wall }
end

local actions = {}

-- `report` is JSON in which the node tells the others how it is doing. `known` is when the node was last told
-- that its lease runs out: if Redis has an earlier time, it has been rolled back.
function actions.renew(incarnation, report, known)
  local own = call.members[incarnation]
  if not own or own.dead or own.expiresAt < known then
    return answer(false)
  end
  own.expiresAt = math.max(own.expiresAt, call.now + own.timeoutMs)
  own.challengedAt, own.report = nil, report
  save(own)
  for _, member in pairs(call.members) do
    if member ~= own and not member.dead then
      judge(member)
    end
  end
  return answer(own.expiresAt, isGathering(own, known == 0))
end

function actions.join(incarnation, report, id, timeoutMs, periodMs)
  call.members[incarnation] = call.members[incarnation]
    or {
      incarnation = incarnation,
      id = id,
      timeoutMs = timeoutMs,
      periodMs = periodMs,
      joinedAt = call.now,
      expiresAt = 0,
    }
  return actions.renew(incarnation, report, 0)
end

function actions.list()
  return answer(false)
end

function actions.leave(incarnation)
  local own = call.members[incarnation]
  if own then
    own.dead, own.hasLeft = true, true
    save(own)
  end
  return answer(false)
end

function actions.forget(incarnation)
  call.members[incarnation] = nil
  redis.call("HDEL", call.keys.leases, incarnation)
  redis.call("HDEL", call.keys.state, WARNINGS .. incarnation)
  return answer(false)
end

-- Replaces a living member's warnings, which are JSON. They are kept apart from its report, which every renewal
-- writes and reads. A node of the first release forgets a member without its warnings, so those go here.
function actions.warn(incarnation, warnings)
  for _, field in ipairs(redis.call("HKEYS", call.keys.state)) do
    if string.sub(field, 1, #WARNINGS) == WARNINGS and not call.members[string.sub(field, #WARNINGS + 1)] then
      redis.call("HDEL", call.keys.state, field)
    end
  end
  local own = call.members[incarnation]
  if own and not own.dead then
    redis.call("HSET", call.keys.state, WARNINGS .. incarnation, warnings)
  end
end

-- Unlike the other actions, it returns { incarnation, id, warnings } for each living member that has told of any.
function actions.warnings()
  local list = {}
  for incarnation, member in pairs(call.members) do
    local warnings = not member.dead and redis.call("HGET", call.keys.state, WARNINGS .. incarnation)
    if warnings then
      list[#list + 1] = { incarnation, member.id, warnings }
    end
  end
  return list
end

return Questions.answering(actions, begin)
