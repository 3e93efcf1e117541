-- A destination's shape is the settings by which its messages are arranged, such as its mode and key.
-- They change only while it is empty: each partition is sealed, and the change is then committed.
-- Any newer revision breaks the seal. So a node that finds an old seal commits one that changes nothing,
-- which also makes the change that the sealer meant to commit fail.
local Clock = require("store/clock")
local Keys = require("store/keys")
local Limits = require("partition/limits")
local Once = require("store/once")
local Settings = require("partition/settings")
local State = require("store/state")
local Writes = require("store/writes")

local Shape = {}

local counters = State.counters

-- What is remembered of keys, each with the place where its successor is gathered under the seal.
local REMEMBERED =
  { [Keys.keys] = Keys.nextKeys, [Keys.idle] = Keys.nextIdle, [Keys.diverted] = Keys.nextDiverted }

local isChanging = false

-- Returns false unless the partition is empty, and has the revision that the caller means to change.
function Shape.seal(revision)
  if counters.messages > 0 or counters.revision ~= revision then
    return false
  end
  counters.sealedAt = Clock.now
  return true
end

-- The same seal, for removing groups without force. Only they need to be empty.
-- Returns false if the revision is another, or else the backlog of each, and has sealed if those are all 0.
function Shape.sealGroups(revision, names)
  if counters.revision ~= revision then
    return false
  end
  local backlogs, total = {}, 0
  for index, name in ipairs(names) do
    backlogs[index] = counters.groups[name].backlog
    total = total + backlogs[index]
  end
  if total == 0 then
    counters.sealedAt = Clock.now
    for _, name in ipairs(names) do
      counters.groups[name].sealedFor = revision
    end
  end
  return backlogs
end

-- After every node's `configure`, since one of an earlier release may have been first. A group that has
-- outlived its seal may later be removed by force.
function Shape.unsealGroups()
  for _, state in pairs(counters.groups) do
    state.sealedFor = state.sealedFor == counters.revision and state.sealedFor or nil
  end
end

-- Whether a change is about to be committed. A seal that is older than this was left by a node that failed.
function Shape.isSealed()
  return counters.sealedAt and Clock.now < counters.sealedAt + Limits.sealStaleMs
end

-- Whether what is remembered of keys can be changed now, by one who takes this to be the shape.
function Shape.isSteady(shape)
  return not (Shape.isSealed() or isChanging) and shape == Settings.current.shape
end

-- Nil, or how long the seal has stood in milliseconds; 0 if the offers only need to be made again.
function Shape.objection(shape)
  if counters.sealedAt then
    return Clock.now - counters.sealedAt
  end
  return (isChanging or shape ~= Settings.current.shape) and 0 or nil
end

-- Takes { key, state, idle since, diverted since } of the keys that the next shape puts in this partition.
function Shape.import(revision, keys)
  if not Shape.seal(revision) then
    return false
  end
  for _, key in ipairs(keys) do
    Writes.later("HSET", Keys.nextKeys, key[1], cmsgpack.pack(key[2]))
    for place, name in pairs({ [3] = Keys.nextIdle, [4] = Keys.nextDiverted }) do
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
    Once.mark(mark[1], mark[2] - Clock.now)
  end
  return true
end

-- Newer settings are in force. With a new shape, the keys that were imported replace the old ones.
function Shape.onConfigured(previousShape)
  local isNew = previousShape ~= nil and previousShape ~= Settings.current.shape
  for current, gathered in pairs(REMEMBERED) do
    if isNew then
      Writes.later("UNLINK", current)
    end
    if counters.sealedAt and redis.call("EXISTS", gathered) == 1 then
      Writes.later(unpack(isNew and { "RENAME", gathered, current } or { "UNLINK", gathered }))
    end
  end
  if isNew then
    counters.keys, isChanging = counters.sealedAt and redis.call("HLEN", Keys.nextKeys) or 0, true
  end
  counters.sealedAt = nil
end

return Shape
