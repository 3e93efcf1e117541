-- What an operator can do to a key. Each returns false if there was nothing to do it to.
local Attempts = require("dispatch/attempts")
local OverdueWaits = require("intake/overdue-waits")
local Shape = require("partition/shape")
local Standard = require("intake/standard")
local call = require("store/call")
local resequencer = require("intake/modes")

local Operator = {}

-- The names of the groups, of one or of all, for which `act` returned true.
local function inGroups(name, key, act)
  local names = {}
  for _, group in ipairs(call.groups) do
    names[#names + 1] = (not name or name == group.name) and act(group, key) and group.name or nil
  end
  return #names > 0 and { groups = names }
end

-- Without a group: the gap, or else the waits for another key. With one: its wait, or its failed message.
function Operator.skip(key, name)
  local gap = not name and call.settings.mode == "standard" and Standard.skip(key)
  if gap then
    gap.groups = {}
    return gap
  end
  local waits = inGroups(name, key, OverdueWaits.skip)
  local failed = not waits and call.groupsByName[name] and Attempts.skip(call.groupsByName[name], key)
  return waits or failed == true and { groups = { name } } or failed
end

function Operator.retry(key, name)
  return inGroups(name, key, Attempts.retry)
end

-- Returns false while the shape is being changed, or if it is no longer the one that the caller checked the request
-- against.
function Operator.reset(key, next, shape)
  if not Shape.isSteady(shape or call.settings.shape) then
    return false
  end
  resequencer().reset(key, next)
  return true
end

return Operator
