-- The passes of catalog/review over heads' deadlines. None stays further off than the new settings would put it now.
local Alarm = require("store/alarm")
local Attempts = require("dispatch/attempts")
local Groups = require("partition/groups")
local Queue = require("partition/queue")
local Settle = require("dispatch/settle")
local call = require("store/call")
local changedGroups = require("catalog/changed-groups")

local kinds = {
  retrying = { deadlines = Attempts.retrying, setting = "backoffMs" },
  lapsing = { deadlines = Settle.lapsing, setting = "ackTimeoutMs" },
}

function kinds.retrying.delayMs(group, field)
  return Attempts.backoffMs(group, Queue.trouble(field, Queue.all:get(field)))
end

function kinds.lapsing.delayMs(group)
  return group.settings.ackTimeoutMs
end

return function(name)
  local pass, kind = { name = name, word = name, scan = "ZSCAN" }, kinds[name]

  function pass.plan(before, after, job)
    return changedGroups(before, after, job, function(group)
      return group[kind.setting]
    end)
  end

  function pass.visit(job, field)
    local group = Groups.split(field)
    local deadline = group and job.groups[group.name] and kind.deadlines:score(field)
    if deadline then
      Alarm.schedule(kind.deadlines, field, math.min(deadline, call.now + kind.delayMs(group, field)))
    end
  end

  return pass
end
