-- Reads a partition's history for an operator, a bounded step at a time.
local Blocks = require("history/blocks")
local Bodies = require("store/bodies")
local Clock = require("store/clock")
local Effort = require("history/effort")
local Index = require("history/index")
local Recent = require("history/recent")
local Records = require("history/records")
local Upkeep = require("history/upkeep")
local call = require("store/call")

local History = {}

local function toWall(stamp)
  return stamp and Clock.toWall(stamp / 1000)
end

function History.describe()
  local log = call.settings.history and call.counters.history
  return log
    and {
      bytes = Upkeep.bytes(log),
      messages = log.nextCount - log.startCount,
      oldestAt = toWall(log.oldest),
      givenUpBytes = log.givenUpBytes,
    }
end

-- The same as Index.walk, for every record.
local function walkForward(from, to, visit)
  while from < to and visit(from) do
    from = select(3, Records.head(from))
  end
  return from, to
end

-- A record says only where the next begins, so each stretch is first gone through from its start.
local function walkBackward(from, to, visit)
  local reach = Blocks.BYTES
  while from < to do
    local offsets = {}
    walkForward(Records.seekOffset(math.max(from, to - reach)).offset, to, function(offset)
      offsets[#offsets + 1] = offset
      return true
    end)
    reach = #offsets == 0 and reach * 2 or Blocks.BYTES
    for index = #offsets, 1, -1 do
      if not visit(offsets[index]) then
        return from, to
      end
      to = offsets[index]
    end
  end
  return from, to
end

-- The offsets between which the query's records lie. A cursor comes from outside, so it is moved to a record's start.
local function rangeOf(query, log)
  local from, to = log.start, log.next
  if query.since then
    from = Records.seekTime(Clock.fromWall(query.since)).offset
  end
  if query["until"] then
    to = Records.seekTime(Clock.fromWall(query["until"] + 1)).offset
  end
  local cursor = query.cursor and Records.seekOffset(query.cursor).offset
  if cursor and query.isBackward then
    return from, math.min(to, cursor)
  end
  return math.max(from, cursor or 0), to
end

-- Up to `count` records of a `key` or an `id`, or of any (see Looked in src/inspect/history.ts).
function History.look(query)
  local log, records, bytes, seen = call.settings.history and call.counters.history, {}, 0, 0
  if not log then
    return { records = records, hasMore = false, cursor = query.cursor or 0, ending = 0 }
  end
  local from, to = rangeOf(query, log)
  local function visit(offset)
    if seen > 0 and (#records == query.count or bytes >= query.maxBytes or Effort.isSpent()) then
      return false
    end
    local record = Records.read(offset)
    -- An outcome does not repeat its message's id.
    local isOfId = not query.id or record.id == query.id or not record.id and not record.bodyAt
    if isOfId and (not query.key or record.key == query.key) then
      local body = query.withBodies and record.bodyAt and Records.bodyOf(record)
      record.body, record.at = body and Bodies.attach(Bodies.add(body)), toWall(record.stamp)
      records[#records + 1], bytes = record, bytes + (body and #body or 0)
    end
    seen = seen + 1
    return true
  end

  Effort.begin()
  local name, leftFrom, leftTo = query.id and Recent.nameOfId(query.id) or query.key, from, to
  if from < to and name then
    leftFrom, leftTo = Index.walk(name, from, to, query.isBackward, visit)
  elseif from < to then
    leftFrom, leftTo = (query.isBackward and walkBackward or walkForward)(from, to, visit)
  end
  local hasMore = leftFrom < leftTo
  return {
    records = records,
    hasMore = hasMore,
    cursor = query.isBackward and (hasMore and leftTo or 0) or leftFrom,
    ending = log.next,
    oldestAt = toWall(log.oldest),
  }
end

return History
