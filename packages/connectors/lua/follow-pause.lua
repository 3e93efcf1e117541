-- Moves a job that was just added to where a paused queue of BullMQ 5 keeps its jobs.
-- BullMQ 6 always adds to `wait`. BullMQ 5 resumes by renaming `paused` over `wait`, which would drop the job,
-- and pauses by renaming `wait` over `paused`, so a second pause would drop the application's jobs.
-- Both versions resume the jobs in `paused`. Safe to repeat.
local meta, wait, paused = KEYS[1], KEYS[2], KEYS[3]
local id = ARGV[1]

local is_paused, version = unpack(redis.call("HMGET", meta, "paused", "version"))
if not is_paused then
  return
end

-- The application's Queue notes its version. BullMQ 6 neither fills `paused` nor counts the jobs in it.
local major = tonumber(string.match(version or "", "^bullmq:(%d+)")) or 5
if (major <= 5 or redis.call("EXISTS", paused) == 1) and redis.call("LREM", wait, 1, id) == 1 then
  redis.call("LPUSH", paused, id)
end
