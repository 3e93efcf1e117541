-- The topics that have a retained message, and a search of them that costs about what it finds.
-- They are indexed with NUL in place of each slash, so that they sort as a walk of their tree would
-- visit them. The search reads on while topics match, and jumps over each branch that cannot.
local Limits = require("limits")
local Sorted = require("store/sorted")
local call = require("store/call")

local Topics = {}

local index = Sorted.named("topics")

function Topics.add(topic)
  index:add((string.gsub(topic, "/", "\0")))
end

function Topics.remove(topic)
  index:remove((string.gsub(topic, "/", "\0")))
end

local function split(text, separator)
  local levels, start = {}, 1
  repeat
    local stop = string.find(text, separator, start, true)
    levels[#levels + 1] = string.sub(text, start, stop and stop - 1)
    start = stop and stop + 1
  until not start
  return levels
end

-- Lua's own comparison follows the server's locale.
local function sortsBefore(one, other)
  for place = 1, math.min(#one, #other) do
    local difference = string.byte(one, place) - string.byte(other, place)
    if difference ~= 0 then
      return difference < 0
    end
  end
  return #one < #other
end

-- Nothing more can match under the first `depth` levels: go on after the branch of the last wildcard.
local function afterBranch(filter, levels, depth)
  while depth > 0 and filter[depth] ~= "+" do
    depth = depth - 1
  end
  return depth > 0 and "[" .. table.concat(levels, "\0", 1, depth) .. "\1"
end

-- Returns whether a topic matches, and the bound from which to go on, or false if no later one can match.
local function judge(filter, member)
  local levels = split(member, "\0")
  for depth, wanted in ipairs(filter) do
    local level = levels[depth]
    if depth == 1 and (wanted == "#" or wanted == "+") and string.sub(level, 1, 1) == "$" then
      return false, "[%"
    elseif wanted == "#" then
      return true, "(" .. member
    elseif not level then
      return false, "(" .. member
    elseif wanted ~= "+" and level ~= wanted then
      if not sortsBefore(level, wanted) then
        return false, afterBranch(filter, levels, depth - 1)
      end
      levels[depth] = wanted
      return false, "[" .. table.concat(levels, "\0", 1, depth)
    end
  end
  return #levels == #filter, afterBranch(filter, levels, #filter)
end

-- One page of the topics that match a filter, from the bound `from`, or false for the start.
-- Returns them, and the bound for the next page or false.
function Topics.search(filterText, from)
  local filter, found, stride = split(filterText, "/"), {}, 1
  from = from or "-"
  for _ = 1, Limits.retainedSeeksPerPage do
    local members = redis.call("ZRANGE", call.keys.topics, from, "+", "BYLEX", "LIMIT", 0, stride)
    if #members == 0 then
      return found, false
    end
    stride = math.min(stride * 2, Limits.retainedPerPage)
    for _, member in ipairs(members) do
      local matches
      matches, from = judge(filter, member)
      if matches then
        found[#found + 1] = string.gsub(member, "%z", "/")
      end
      if not from or #found == Limits.retainedPerPage then
        return found, from
      elseif not matches then
        stride = 1
        break
      end
    end
  end
  return found, from
end

-- Gives a function that says whether a topic matches the filter.
function Topics.matcher(filterText)
  local filter = split(filterText, "/")
  return function(topic)
    return (judge(filter, (string.gsub(topic, "/", "\0"))))
  end
end

-- The bound that comes just after a topic.
function Topics.after(topic)
  return "(" .. string.gsub(topic, "/", "\0")
end

return Topics
