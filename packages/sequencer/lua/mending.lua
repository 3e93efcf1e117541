-- Retries or skips many keys at an operator's word (see src/mending). Each key is judged as it is now.
-- A job marks the keys that it has dealt with, so that it leaves alone one that fails again.
local Attempts = require("dispatch/attempts")
local KeyStates = require("partition/key-states")
local Once = require("store/once")
local OverdueWaits = require("intake/overdue-waits")
local Queue = require("partition/queue")
local Standard = require("intake/standard")
local call = require("store/call")

local Mending = {}

local DONE, LEFT = 1, 2

local function stateIn(group, key)
  local field = group.prefix .. key
  local queue = Queue.all:get(field)
  local trouble = queue and Queue.trouble(field, queue)
  return trouble and trouble.state
end

-- Returns true if it did something, and "full" if the dead letters have no room.
local function mendIn(group, key, action)
  if action == "retry" then
    return Attempts.retry(group, key)
  end
  return OverdueWaits.skip(group, key) or Attempts.skip(group, key)
end

local function skipGap(key, wanted)
  local place = (KeyStates.get(key) or {}).place
  return (not wanted or wanted == (place == "starting" and "waiting" or place)) and Standard.skip(key)
end

-- Returns DONE, LEFT, or nil if the key is no longer held up in the selected way.
local function mend(key, order)
  local outcome
  for _, group in ipairs(call.groups) do
    local isSelected = (not order.group or order.group == group.name)
      and (not order.state or order.state == stateIn(group, key))
    local result = isSelected and mendIn(group, key, order.action)
    outcome = result == "full" and LEFT or outcome or result and DONE or nil
  end
  -- The gap comes last, because what it releases may begin a wait that nobody selected.
  local hasGaps = order.action == "skip" and not order.group and call.settings.mode == "standard"
  return hasGaps and skipGap(key, order.state) and (outcome or DONE) or outcome
end

-- A key's mark outlasts the job's own by a few milliseconds, whose number says which step made it and with what
-- outcome. So a step that is repeated after the loss of its node gives the same counts.
local function mendOnce(key, order, jobEndsAt)
  local mark, base = order.job .. ":" .. key, jobEndsAt + order.step * LEFT
  local endsAt = Once.endOf(mark)
  if endsAt then
    return endsAt > base and endsAt <= base + LEFT and endsAt - base or nil
  end
  local outcome = mend(key, order)
  if outcome then
    Once.mark(mark, base + outcome - call.now)
  end
  return outcome
end

-- Gives a job its own mark. The job can act for as long as that lasts, and no key's mark runs out before.
function Mending.begin(job, forMs)
  return Once.claim({ job, forMs })
end

-- `order` is { action, state, group }, and for a job also { job, step }.
-- Returns { how many keys were mended, how many were left for lack of room }, or false if the job's time is up.
function Mending.mend(keys, order)
  local jobEndsAt, counts = order.job and Once.endOf(order.job), { 0, 0 }
  if order.job and not jobEndsAt then
    return false
  end
  for _, key in ipairs(keys) do
    local outcome = (order.job and mendOnce or mend)(key, order, jobEndsAt)
    if outcome then
      counts[outcome] = counts[outcome] + 1
    end
  end
  return counts
end

return Mending
