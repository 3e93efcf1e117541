-- The passes of catalog/review over the heads that wait for another key. A number below a new `start` will never come.
-- A head that an earlier release stored is given the note that outlasts its target's end.
local After = require("dispatch/after")
local Backlog = require("partition/backlog")
local Groups = require("partition/groups")
local call = require("store/call")

-- `name` is that of one of dispatch/after's indexes.
return function(name)
  local pass = { name = name, word = name, scan = "ZSCAN" }

  function pass.plan(before, after, job)
    return (call.counters.waiters or 0) > 0 and (not before or before.start ~= after.start) and job or nil
  end

  function pass.visit(_, field)
    if Groups.split(field) and After[name]:score(field) then
      local target, id = After.targetOf(field)
      if target[3] == nil then
        Backlog.note(id, Wire.flag.noted, "after", After.name(target[1], target[2]))
      end
      After.stir(target[1])
    end
  end

  return pass
end
