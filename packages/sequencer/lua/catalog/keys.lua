-- The pass of catalog/review over the keys that the resequencer remembers. Its job has:
--   starts     the numbers that `start` has been, as text (see Sequence.conform)
--   fillsIdle  keys may be missing from the index of idle keys, which is kept only while there is an `end: {idle}`
local KeyStates = require("partition/key-states")
local Standard = require("intake/standard")
local Writes = require("store/writes")
local call = require("store/call")

local pass = { name = "keys", word = "keys", scan = "HSCAN", want = KeyStates.want }

-- The settings that decide whether a key's held messages can go.
local RELEASING = { "start", "startWaitMs", "increment", "endNumber", "endsByFlag", "complete" }

local function differ(before, after)
  for _, name in ipairs(RELEASING) do
    if before[name] ~= after[name] then
      return true
    end
  end
  return false
end

function pass.plan(before, after, job)
  if not before then
    -- An earlier release may have changed settings, and left the keys as they were.
    job.fillsIdle = true
    if not after.idleMs then
      Writes.later("UNLINK", call.keys.idle)
    end
    return (call.counters.keys or 0) > 0 and job or nil
  end
  local isIdleSwitched = (before.idleMs == nil) ~= (after.idleMs == nil)
  if isIdleSwitched then
    -- What it says is out of date, or soon will be.
    Writes.later("UNLINK", call.keys.idle)
  end
  if before.start and before.start ~= after.start then
    job.starts = job.starts or {}
    job.starts[string.format("%d", before.start)] = true
  end
  -- A new shape brings keys from partitions whose own pass may not have reached them.
  local mayLackIdle = isIdleSwitched or before.shape ~= after.shape
  job.fillsIdle = job.fillsIdle or mayLackIdle
  return (mayLackIdle or after.mode == "standard" and differ(before, after)) and job or nil
end

function pass.visit(job, key)
  if job.fillsIdle and KeyStates.get(key) then
    KeyStates.touchIfUnknown(key)
  end
  if call.settings.mode == "standard" then
    Standard.review(key)
  end
end

return pass
