-- A wait for a message of another key counts as a gap, and times out like one.
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local DeadLetters = require("dead-letters/letters")
local Events = require("partition/events")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Sorted = require("store/sorted")
local Standard = require("intake/standard")
local State = require("store/state")
local call = require("store/call")

local OverdueWaits = {}

-- The fields of the queues that are being turned into dead letters, by when to go on.
local diverting = Sorted.named("diverting")

local function divertQueue(field)
  local group, key = Groups.split(field)
  local queue = group and Queue.all:get(field)
  diverting:remove(field)
  while queue do
    if call.divertsLeft == 0 or not DeadLetters.hasRoom() then
      Queue.troubled(field).state = "diverted"
      return Alarm.schedule(
        diverting,
        field,
        call.now + (call.divertsLeft == 0 and 0 or Limits.deadLetterPollMs)
      )
    end
    call.divertsLeft = call.divertsLeft - 1
    Heads.setAside(group, key, field, "gap")
    queue = Heads.remove(group, key, field, queue, Queue.trouble(field, queue), Queue.head(queue))
      and Queue.all:get(field)
  end
end

local function timeOut(field)
  local group, key = Groups.split(field)
  local onGap = call.settings.onGap
  if not group then
    After.blocked:remove(field)
    return After.stalled:remove(field)
  end
  local trouble, target = Queue.troubled(field), After.targetOf(field)
  local after = string.format("%s:%d", target[1], target[2])
  if trouble.state == "waiting" then
    State.count("timeouts", 1)
    Events.emit("timeout", key, { group = group.name, after = after })
  end
  if onGap == "halt" then
    trouble.state = "timed-out"
    After.stalled:add(field, After.blocked:score(field))
    After.blocked:remove(field)
  elseif onGap == "skip" then
    OverdueWaits.skip(group, key)
  else
    After.forget(group, field)
    divertQueue(field)
    Standard.divert(key)
  end
end

-- Lets a head go without what it waits for. Returns false if it was not waiting.
function OverdueWaits.skip(group, key)
  local wasWaiting = After.unblock(group, key)
  if wasWaiting then
    local target = After.targetOf(group.prefix .. key)
    State.count("skipped", 1)
    Events.emit("skip", key, { group = group.name, after = string.format("%s:%d", target[1], target[2]) })
  end
  return wasWaiting
end

function OverdueWaits.onAlarm()
  call.divertsLeft = Limits.sweepPerCall
  local settings = call.settings
  Alarm.fireDue(diverting, 0, divertQueue)
  if settings.gapTimeoutMs then
    Alarm.fireDue(After.blocked, settings.gapTimeoutMs, timeOut)
    if settings.onGap ~= "halt" then
      Alarm.fireDue(After.stalled, settings.gapTimeoutMs, timeOut)
    end
  end
end

return OverdueWaits
