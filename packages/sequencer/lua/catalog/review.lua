-- Applies a change of settings to what is already stored, where merely reading the new ones is not enough.
-- That takes passes over the partition's keys in Redis, a bounded step in each call. A pass has:
--   word                     names the hash or sorted set that it goes through, and `scan` the command for that
--   plan(before, after, job) returns the job that the change calls for, or nil. `job` is the one under way,
--                            or a new one. `before` is nil for the first settings that are seen here
--   visit(job, member, score)  must be safe to repeat
--   want(member)             optional: says what `visit` will read
-- `counters.review` has the jobs under way, by their pass's name.
-- A node of an earlier release may have adopted the settings, and takes no steps. So changes are found by
-- comparing what `configure` is told, and any call takes a step, whether or not the alarm rings.
local Alarm = require("store/alarm")
local Limits = require("partition/limits")
local State = require("store/state")
local call = require("store/call")
local deadlinesPass = require("catalog/deadlines")
local failedPass = require("catalog/failed")
local keysPass = require("catalog/keys")
local marksPass = require("catalog/marks")
local waitsPass = require("catalog/waits")

local Review = {}

local passes = {
  keysPass,
  waitsPass("blocked"),
  waitsPass("stalled"),
  failedPass,
  deadlinesPass("retrying"),
  deadlinesPass("lapsing"),
  marksPass,
}

function Review.onConfigure(revision, json)
  local stored = State.fields:get("reviewed")
  local last = stored and cmsgpack.unpack(stored)
  if last and revision <= last.revision then
    return
  end
  State.fields:set("reviewed", cmsgpack.pack({ revision = revision, json = json }))
  local before, after, jobs =
    last and cjson.decode(last.json) or nil, cjson.decode(json), call.counters.review or {}
  for _, pass in ipairs(passes) do
    local job = pass.plan(before, after, jobs[pass.name] or {})
    if job then
      jobs[pass.name], job.cursor = job, "0"
    end
  end
  call.counters.review = next(jobs) and jobs or nil
end

local function takeStep(pass, job)
  local cursor, found =
    unpack(redis.call(pass.scan, call.keys[pass.word], job.cursor, "COUNT", Limits.sweepPerCall))
  for index = 1, pass.want and #found or 0, 2 do
    pass.want(found[index])
  end
  for index = 1, #found, 2 do
    pass.visit(job, found[index], found[index + 1])
  end
  return cursor ~= "0" and cursor
end

function Review.step()
  local jobs = call.counters.review
  for _, pass in ipairs(passes) do
    local job = jobs[pass.name]
    if job then
      job.cursor = takeStep(pass, job)
      jobs[pass.name] = job.cursor and job or nil
      break
    end
  end
  call.counters.review = next(jobs) and jobs or nil
  Alarm.set(call.now)
end

return Review
