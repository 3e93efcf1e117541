-- A Redis sorted set, written in bulk. Reads see only what was stored before this call,
-- less the members that the call has changed since.
-- A Sorted is a constant, which only names its key. A call's changes to it are in `call[sorted]`.
local Writes = require("store/writes")
local call = require("store/call")

local Sorted = {}
Sorted.__index = Sorted

local Changes = {}
Changes.__index = Changes

-- `word` is the last of its key's name.
function Sorted.named(word)
  return setmetatable({ word = word }, Sorted)
end

-- By member: its new score, or false if it is removed.
local function scoresOf(sorted)
  call[sorted] = call[sorted]
    or Writes.register(setmetatable({ key = call.keys[sorted.word], scores = {} }, Changes))
  return call[sorted].scores
end

local function changeOf(sorted, member)
  return call[sorted] and call[sorted].scores[member]
end

-- Without a score, the set is an index that sorts its members by their bytes.
function Sorted:add(member, score)
  scoresOf(self)[member] = score or "0"
end

function Sorted:remove(member)
  scoresOf(self)[member] = false
end

-- Whether this call has removed the member.
function Sorted:hasRemoved(member)
  return changeOf(self, member) == false
end

-- The member's score, counting unsaved changes, or false.
function Sorted:score(member)
  local score = changeOf(self, member)
  if score == nil then
    score = redis.call("ZSCORE", call.keys[self.word], member)
  end
  return score and tonumber(score)
end

-- Up to `count` members with a score of at most `highest`, lowest first.
function Sorted:upTo(highest, count)
  local members = {}
  for _, member in
    ipairs(redis.call("ZRANGE", call.keys[self.word], "-inf", highest, "BYSCORE", "LIMIT", 0, count))
  do
    if changeOf(self, member) == nil then
      members[#members + 1] = member
    end
  end
  return members
end

-- The lowest stored score, or nil.
function Sorted:lowest()
  return tonumber(redis.call("ZRANGE", call.keys[self.word], 0, 0, "WITHSCORES")[2])
end

-- Of an index: up to `count` stored members that start with `prefix` and sort after `after`.
-- What follows a prefix is UTF-8 or Codec.digits, and so never starts with byte 255.
function Sorted:withPrefix(prefix, count, after)
  local from = after and "(" .. after or "[" .. prefix
  return redis.call("ZRANGE", call.keys[self.word], from, "(" .. prefix .. "\255", "BYLEX", "LIMIT", 0, count)
end

function Changes:save()
  local added, removed = {}, {}
  for member, score in pairs(self.scores) do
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
