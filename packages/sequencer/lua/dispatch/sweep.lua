-- Clears away what a removed group left behind, a bounded step at a time.
-- A group that was removed without force was empty when it was sealed. Should a message have reached it
-- since, nobody has agreed to delete that, so it becomes a dead letter.
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local Attempts = require("dispatch/attempts")
local Backlog = require("partition/backlog")
local Claims = require("dispatch/claims")
local DeadLetters = require("dead-letters/letters")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Ranked = require("workload/ranked")
local Ready = require("dispatch/ready")
local Seats = require("workload/seats")
local Settle = require("dispatch/settle")
local call = require("store/call")

local Sweep = {}

local function lacksRoom(group)
  return group.state.sealedFor and group.state.backlog > 0 and not DeadLetters.hasRoom()
end

-- Returns false if the budget, or the room for dead letters, ran out before the end of these fields.
local function emptyQueues(group, fields)
  local budget = Limits.sweepPerCall
  for _, field in ipairs(fields) do
    local queue = string.sub(field, 1, Groups.PREFIX_BYTES) == group.prefix and Queue.all:get(field)
    if queue then
      Claims.owners:delete(field)
      Settle.lapsing:remove(field)
      Attempts.forget(field)
      After.forget(group, field)
      local key = string.sub(field, Groups.PREFIX_BYTES + 1)
      Heads.noteDrained(key)
      repeat
        if budget == 0 or lacksRoom(group) then
          return false
        elseif group.state.sealedFor then
          Heads.setAside(group, key, field, "skipped", "it came as its group was being removed")
        end
        budget = budget - 1
        group.state.backlog = group.state.backlog - 1
        queue = Queue.all:get(field)
        Backlog.release(Queue.head(queue))
      until not Queue.pop(field, queue)
    end
  end
  return true
end

function Sweep.step()
  local group = Groups.firstRemoved()
  if not group then
    return
  elseif lacksRoom(group) then
    return Alarm.set(call.now + Limits.deadLetterPollMs)
  end
  Alarm.set(call.now)
  local state = group.state
  Ready.take(group, Limits.sweepPerCall)
  if state.pools then
    Ranked.sweep(group)
  elseif state.backlog > 0 then
    local fields, cursor = Queue.all:scan(state.cursor or "0", Limits.sweepPerCall)
    if emptyQueues(group, fields) then
      state.cursor = cursor
    end
  elseif state.withdrawn then
    Ready.sweepWithdrawn(group)
  elseif state.ready == 0 then
    Groups.forgetFirstRemoved()
    Seats.startSweep()
  end
end

return Sweep
