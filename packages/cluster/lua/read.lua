-- Reads the change log, and writes nothing. The forms of the answers are in src/wire.ts.
local Questions = require("store/questions")
local Stored = require("stored")
local call = require("store/call")

local RECORDS_PER_CALL = 1000

local entries, owned, shelves = Stored.entries, Stored.owned, Stored.shelves

local function head()
  return call.counters.revision or 0
end

local questions = {}

-- An item of a stream is { its id, { "change", the packed record } }.
local function recordsOf(items, decode)
  local records = {}
  for index, item in ipairs(items) do
    records[index] = decode(item[2][2])
  end
  return records
end

local function after(stream, revision, count)
  return redis.call("XRANGE", stream, string.format("%d", revision + 1), "+", "COUNT", count)
end

-- `shelved` counts the entries on shelves other than "", less those whose shelf's name begins with `unused`.
function questions.since(revision, unused)
  return {
    head = head(),
    stamp = call.counters.stamp or 0,
    records = head() > revision
        and recordsOf(after(call.keys.log, revision, RECORDS_PER_CALL), cmsgpack.unpack)
      or {},
    shelved = (call.counters.shelved or 0)
      - (unused and redis.call("ZLEXCOUNT", call.keys.shelves, "[" .. unused, "(" .. unused .. "\255") or 0),
  }
end

-- Up to `count` of the ids that an index has under a name, after the id `cursor` if there is one.
local function idsIn(index, name, count, cursor)
  local prefix = name .. "\0"
  local ids = index:withPrefix(prefix, count, cursor and prefix .. cursor)
  for place, member in ipairs(ids) do
    ids[place] = string.sub(member, #prefix + 1)
  end
  return ids
end

-- Reads shelves in turn, the first from after the id `cursor`, until the call has read enough. Returns a ShelfStep.
function questions.shelves(names, cursor)
  local records = {}
  for turn, name in ipairs(names) do
    local room = RECORDS_PER_CALL - #records
    local ids = idsIn(shelves, name, room, turn == 1 and cursor)
    for place, entry in ipairs(entries:getAll(ids)) do
      records[#records + 1] = Stored.recordOf(ids[place], entry)
    end
    if #ids == room then
      return { head = head(), records = records, finished = turn - 1, cursor = ids[room] }
    end
  end
  return { head = head(), records = records, finished = #names, cursor = false }
end

-- Up to `count` HistoryRecords after `revision`, oldest first. With `before`, those below it, newest first.
function questions.history(revision, count, before)
  if not before then
    return recordsOf(after(call.keys.history, revision, count), Stored.history.decode)
  end
  local highest, lowest = string.format("%d", math.max(0, before - 1)), string.format("%d", revision + 1)
  local items = redis.call("XREVRANGE", call.keys.history, highest, lowest, "COUNT", count)
  return recordsOf(items, Stored.history.decode)
end

-- Some of an owner's values, after the id `cursor`. Returns an OwnedStep.
function questions.owned(owner, cursor)
  local ids, values = idsIn(owned, owner, RECORDS_PER_CALL, cursor), {}
  for place, entry in ipairs(entries:getAll(ids)) do
    values[place] = entry.json
  end
  return { values = values, cursor = ids[RECORDS_PER_CALL] or false }
end

function questions.size()
  return { records = redis.call("XLEN", call.keys.log), owned = call.counters.owned or 0 }
end

return Questions.answering(questions)
