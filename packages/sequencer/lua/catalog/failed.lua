-- The pass of catalog/review over the heads that have used up their attempts.
local Attempts = require("dispatch/attempts")
local Groups = require("partition/groups")
local changedGroups = require("catalog/changed-groups")

local pass = { name = "failed", word = "failed", scan = "ZSCAN" }

local function termsOfFailure(group)
  local terms = { string.format("%d", group.maxAttempts), group.onFailure }
  for _, route in ipairs(group.routes or {}) do
    terms[#terms + 1] = route.on == "failure" and route.to .. " " .. (route.reason or "") or nil
  end
  return table.concat(terms, "\0")
end

function pass.plan(before, after, job)
  return changedGroups(before, after, job, termsOfFailure)
end

function pass.visit(job, field)
  local group, key = Groups.split(field)
  if group and job.groups[group.name] and Attempts.failed:score(field) then
    Attempts.review(group, key, field)
  end
end

return pass
