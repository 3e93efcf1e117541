-- Which part of the history a replay covers, and how many messages that is.
local Clock = require("store/clock")
local Effort = require("history/effort")
local Groups = require("partition/groups")
local Index = require("history/index")
local Records = require("history/records")
local call = require("store/call")

local Reach = {}

-- The place at which a replay begins. `since` is a time of day, or false for the earliest.
-- Before the number of partitions changed, a key's messages may have been in another, so their order is not known here.
function Reach.from(since)
  local log = call.counters.history
  local place = since and Records.seekTime(Clock.fromWall(since))
    or { offset = log.start, count = log.startCount }
  return log.spreadAt and log.spreadAt.offset > place.offset and log.spreadAt or place
end

-- Whether a group with these topic filters, or without any, gets a released message.
function Reach.isFor(topics, record)
  return not topics or Groups.isAmong(topics, Records.topicOf(record))
end

local function countAll(topics, from)
  local count, to = 0, call.counters.history.next
  while from < to and not Effort.isSpent() do
    local kind, _, next = Records.head(from)
    local isCounted = kind == Wire.recordKind.released and Reach.isFor(topics, Records.read(from))
    count, from = count + (isCounted and 1 or 0), next
  end
  return count, from < to and from
end

local function countKey(key, topics, from)
  local count, start = 0, from
  local leftFrom, leftTo = Index.walk(
    key,
    from,
    call.counters.history.next,
    false,
    function(offset, isReleased)
      if offset > start and Effort.isSpent() then
        return false
      end
      count = count + (isReleased and (not topics or Reach.isFor(topics, Records.read(offset))) and 1 or 0)
      return true
    end
  )
  return count, leftFrom < leftTo and leftFrom
end

-- One step of counting a replay's messages (see Counted in src/catalog/replay-plan.ts).
function Reach.count(query)
  local log = call.settings.history and call.counters.history
  if not log then
    return { count = 0, keysDone = #(query.keys or {}), now = call.wall }
  end
  local first = Reach.from(query.since)
  local answer = { count = 0, keysDone = 0, now = call.wall, wholeFrom = Clock.toWall(log.wholeFrom) }
  answer.spreadAt = first == log.spreadAt and Clock.toWall(first.time) or nil
  answer.oldestAt = answer.spreadAt or log.oldest and Clock.toWall(math.floor(log.oldest / 1000))
  local from = math.max(query.cursor or 0, first.offset)
  Effort.begin()
  if not query.keys and not query.topics then
    answer.count = log.nextCount - first.count
  elseif not query.keys then
    answer.count, answer.cursor = countAll(query.topics, from)
  end
  for _, key in ipairs(query.keys or {}) do
    local count, cursor = countKey(key, query.topics, from)
    answer.count, answer.cursor, answer.keysDone =
      answer.count + count, cursor, answer.keysDone + (cursor and 0 or 1)
    if cursor or Effort.isSpent() then
      break
    end
    from = first.offset
  end
  return answer
end

return Reach
