-- The pass of catalog/review over the ids, and the ends of keys, that are remembered for `dedupWindow`.
-- A mark says only when it runs out. One that runs out later than a new one would is older than the change to a
-- shorter window, and one that runs out within the old window of a change is older than that change.
local Once = require("store/once")
local call = require("store/call")

local pass = { name = "marks", word = "once", scan = "ZSCAN" }

function pass.plan(before, after, job)
  if before and before.dedupWindowMs ~= after.dedupWindowMs then
    -- After two changes in a row, the longer window is the one that most marks were given.
    job.windowMs, job.changedAt = math.max(job.windowMs or 0, before.dedupWindowMs), call.now
    return job
  end
end

function pass.visit(job, id, score)
  local windowMs, endsAt = call.settings.dedupWindowMs, tonumber(score)
  local isOld = endsAt > call.now + windowMs
    or windowMs > job.windowMs and endsAt <= job.changedAt + job.windowMs
  if isOld and (string.find(id, "^id:") or string.find(id, "^ended:")) and Once.isMarked(id) then
    Once.mark(id, math.min(endsAt - job.windowMs - call.now, 0) + windowMs)
  end
end

return pass
