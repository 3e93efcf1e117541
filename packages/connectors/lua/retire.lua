-- Notes that one of the connector's jobs has ended, and removes those of them that are too old or too many.
-- BullMQ's own `removeOnComplete` and `removeOnFail` would remove the application's jobs as well.
-- Its limits are `finishedJobs` in src/limits.ts. Safe to repeat.
return function(keys, args)
  local ended, completed, failed = unpack(keys)
  local job_prefix, id = unpack(args)

  -- A job that is in neither set was removed already, or has been added again for another attempt.
  local function remove(old_id)
    if redis.call("ZREM", completed, old_id) + redis.call("ZREM", failed, old_id) > 0 then
      local job = job_prefix .. old_id
      redis.call(
        "DEL",
        job,
        job .. ":logs",
        job .. ":dependencies",
        job .. ":processed",
        job .. ":failed",
        job .. ":unsuccessful"
      )
    end
  end

  local time = redis.call("TIME")
  local now = time[1] + time[2] / 1e6
  redis.call("ZADD", ended, now, id)

  local too_old = redis.call("ZCOUNT", ended, "-inf", now - Wire.finishedJobs.seconds)
  local too_many = redis.call("ZCARD", ended) - Wire.finishedJobs.count
  local removals = math.min(math.max(too_old, too_many), Wire.finishedJobs.removalsAtOnce)
  if removals > 0 then
    for _, old_id in ipairs(redis.call("ZRANGE", ended, 0, removals - 1)) do
      remove(old_id)
    end
    redis.call("ZREMRANGEBYRANK", ended, 0, removals - 1)
  end
end
