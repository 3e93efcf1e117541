-- A destination's shape is the settings by which its messages are arranged, such as its mode and key.
-- They change only while it is empty: each partition is sealed, and the change is then committed.
-- Any newer revision breaks the seal. So a node that finds an old seal commits one that changes nothing,
-- which also makes the change that the sealer meant to commit fail.
local Groups = require("partition/groups")
local Limits = require("partition/limits")
local Once = require("store/once")
local Writes = require("store/writes")
local call = require("store/call")

local Shape = {}

-- What is remembered of keys, each with the place where its successor is gathered under the seal.
local REMEMBERED = { keys = "nextKeys", idle = "nextIdle", diverted = "nextDiverted" }

local function isReplaying()
  for _, group in ipairs(call.groups) do
    if Groups.runningReplay(group) then
      return true
    end
  end
  return false
end

-- Returns false unless the partition is empty, replays nothing, and has the revision that the caller means to change.
function Shape.seal(revision)
  if call.counters.messages > 0 or call.counters.revision ~= revision or isReplaying() then
    return false
  end
  call.counters.sealedAt = call.now
  return true
end

-- The same seal, for removing groups without force. Only they need to be empty.
-- Returns false if the revision is another, or else the backlog of each, and has sealed if those are all 0.
function Shape.sealGroups(revision, names)
  if call.counters.revision ~= revision then
    return false
  end
  local backlogs, total = {}, 0
  for index, name in ipairs(names) do
    backlogs[index] = call.counters.groups[name].backlog
    total = total + backlogs[index]
  end
  if total == 0 then
    call.counters.sealedAt = call.now
    for _, name in ipairs(names) do
      call.counters.groups[name].sealedFor = revision
    end
  end
  return backlogs
end

-- After every node's `configure`, since one of an earlier release may have been first. A group that has
-- outlived its seal may later be removed by force.
function Shape.unsealGroups()
  for _, state in pairs(call.counters.groups) do
    state.sealedFor = state.sealedFor == call.counters.revision and state.sealedFor or nil
  end
end

-- Whether a change is about to be committed. A seal that is older than this was left by a node that failed.
function Shape.isSealed()
  return call.counters.sealedAt and call.now < call.counters.sealedAt + Limits.sealStaleMs
end

-- Whether what is remembered of keys can be changed now, by one who takes this to be the shape.
function Shape.isSteady(shape)
  return not (Shape.isSealed() or call.isChangingShape) and shape == call.settings.shape
end

-- Nil, or how long the seal has stood in milliseconds; 0 if the offers only need to be made again.
function Shape.objection(shape)
  if call.counters.sealedAt then
    return call.now - call.counters.sealedAt
  end
  return (call.isChangingShape or shape ~= call.settings.shape) and 0 or nil
end

-- Takes { key, state, idle since, diverted since } of the keys that the next shape puts in this partition.
function Shape.import(revision, keys)
  if not Shape.seal(revision) then
    return false
  end
  for _, key in ipairs(keys) do
    Writes.later("HSET", call.keys.nextKeys, key[1], cmsgpack.pack(key[2]))
    for place, name in pairs({ [3] = call.keys.nextIdle, [4] = call.keys.nextDiverted }) do
      if key[place] then
        Writes.later("ZADD", name, key[place], key[1])
      end
    end
  end
  return true
end

-- Takes { id, when it ends } of other partitions' marks.
function Shape.importMarks(revision, marks)
  if not Shape.seal(revision) then
    return false
  end
  for _, mark in ipairs(marks) do
    Once.mark(mark[1], mark[2] - call.now)
  end
  return true
end

-- Newer settings are in force. With a new shape, the keys that were imported replace the old ones.
function Shape.onConfigured(previousShape)
  local isNew = previousShape ~= nil and previousShape ~= call.settings.shape
  for word, nextWord in pairs(REMEMBERED) do
    local current, gathered = call.keys[word], call.keys[nextWord]
    if isNew then
      Writes.later("UNLINK", current)
    end
    if call.counters.sealedAt and redis.call("EXISTS", gathered) == 1 then
      Writes.later(unpack(isNew and { "RENAME", gathered, current } or { "UNLINK", gathered }))
    end
  end
  if isNew then
    Writes.later("UNLINK", call.keys.past, call.keys.ends)
    call.counters.pasts = nil
    call.counters.keys, call.isChangingShape =
      call.counters.sealedAt and redis.call("HLEN", call.keys.nextKeys) or 0, true
  end
  call.counters.sealedAt = nil
end

return Shape
