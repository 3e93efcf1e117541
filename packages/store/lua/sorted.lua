-- A Redis sorted set, written in bulk. Reads see only what was stored before this call,
-- less the members that the call has changed since.
local Writes = require("store/writes")

local Sorted = {}
Sorted.__index = Sorted

function Sorted.open(key)
  return Writes.register(setmetatable({ key = key, changes = {} }, Sorted))
end

-- Without a score, the set is an index that sorts its members by their bytes.
function Sorted:add(member, score)
  self.changes[member] = score or "0"
end

function Sorted:remove(member)
  self.changes[member] = false
end

-- The member's score, counting unsaved changes, or false.
function Sorted:score(member)
  local score = self.changes[member]
  if score == nil then
    score = redis.call("ZSCORE", self.key, member)
  end
  return score and tonumber(score)
end

-- Up to `count` members with a score of at most `highest`, lowest first.
function Sorted:upTo(highest, count)
  local members = {}
  for _, member in ipairs(redis.call("ZRANGE", self.key, "-inf", highest, "BYSCORE", "LIMIT", 0, count)) do
    if self.changes[member] == nil then
      members[#members + 1] = member
    end
  end
  return members
end

-- The lowest stored score, or nil.
function Sorted:lowest()
  return tonumber(redis.call("ZRANGE", self.key, 0, 0, "WITHSCORES")[2])
end

-- Of an index: up to `count` stored members that start with `prefix` and sort after `after`.
-- What follows a prefix is UTF-8 or Codec.digits, and so never starts with byte 255.
function Sorted:withPrefix(prefix, count, after)
  local from = after and "(" .. after or "[" .. prefix
  return redis.call("ZRANGE", self.key, from, "(" .. prefix .. "\255", "BYLEX", "LIMIT", 0, count)
end

function Sorted:save()
  if not next(self.changes) then
    return
  end
  local added, removed = {}, {}
  for member, score in pairs(self.changes) do
    -- A score that differs from itself is not a number.
    if type(member) ~= "string" or score ~= score then
      error("a member or score for " .. self.key .. " cannot be stored")
    elseif score then
      added[#added + 1] = score
      added[#added + 1] = member
    else
      removed[#removed + 1] = member
    end
  end
  Writes.bulk("ZREM", self.key, removed)
  Writes.bulk("ZADD", self.key, added)
end

return Sorted
