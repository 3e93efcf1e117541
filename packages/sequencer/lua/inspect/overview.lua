-- A partition's figures.
local Allowance = require("workload/allowance")
local Bodies = require("store/bodies")
local Conflicts = require("intake/standard/conflicts")
local Groups = require("partition/groups")
local History = require("inspect/history")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Timing = require("workload/timing")
local call = require("store/call")

local function count(...)
  local total = 0
  for _, key in ipairs({ ... }) do
    total = total + redis.call("ZCARD", key)
  end
  return total
end

local function append(list, more)
  for _, item in ipairs(more) do
    list[#list + 1] = item
  end
end

-- No index has every message by age. These queues are where an old one can be.
local function likelyOldest()
  local fields = {}
  for _, key in ipairs({ call.keys.failed, call.keys.retrying, call.keys.blocked, call.keys.stalled }) do
    append(fields, redis.call("ZRANGE", key, 0, Limits.ageSample - 1))
  end
  append(fields, redis.call("HRANDFIELD", call.keys.claims, Limits.ageSample))
  append(fields, redis.call("HRANDFIELD", call.keys.queues, Limits.ageSample))
  for _, group in ipairs(call.allGroups) do
    for _, key in ipairs(Ready.first(group)) do
      fields[#fields + 1] = group.prefix .. key
    end
  end
  return fields
end

local function describeGroup(group)
  local state, consumers = group.state, 0
  for _, own in pairs(state.members) do
    consumers = consumers + own
  end
  return {
    name = group.name,
    backlog = state.backlog,
    ready = Ready.count(group),
    inFlight = state.claimed,
    consumers = consumers,
    oldestMs = 0,
    share = Allowance.shareOf(group),
    used = Allowance.used(state),
    timing = Timing.of(group),
    routed = state.routed,
    replay = state.replay,
  }
end

local function describeGroups()
  local groups, fields = {}, likelyOldest()
  for _, group in ipairs(call.allGroups) do
    groups[group.name] = describeGroup(group)
  end
  for _, field in ipairs(fields) do
    Queue.all:want(field)
  end
  for _, field in ipairs(fields) do
    local group, queue = Groups.split(field), Queue.all:get(field)
    if group and queue then
      groups[group.name].oldestMs = math.max(groups[group.name].oldestMs, Bodies.ageMs((Queue.head(queue))))
    end
  end
  local list = {}
  for index, group in ipairs(call.allGroups) do
    list[index] = groups[group.name]
  end
  return list
end

local function oldestHeldMs()
  local since = call.now
  for _, key in ipairs({ call.keys.starting, call.keys.waiting, call.keys.timedOut }) do
    since = math.min(since, tonumber(redis.call("ZRANGE", key, 0, 0, "WITHSCORES")[2]) or since)
  end
  return call.now - since
end

return function()
  return {
    counters = call.counters,
    groups = describeGroups(),
    oldestHeldMs = oldestHeldMs(),
    history = History.describe(),
    conflicting = Conflicts.list(),
    held = count(call.keys.held),
    keys = {
      failed = count(call.keys.failed),
      ["timed-out"] = count(call.keys.timedOut, call.keys.stalled),
      diverted = count(call.keys.diverted),
      retrying = count(call.keys.retrying),
      processing = redis.call("HLEN", call.keys.claims),
      waiting = count(call.keys.starting, call.keys.waiting, call.keys.blocked),
    },
  }
end
