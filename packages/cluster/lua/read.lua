-- Reads the change log, and writes nothing.
local Questions = require("store/questions")
local Sorted = require("store/sorted")
local call = require("store/call")

local RECORDS_PER_CALL = 1000

local shelves = Sorted.named("shelves")
local owned = Sorted.named("owned")

local function head()
  return call.counters.revision or 0
end

local questions = {}

local function recordsOf(items)
  local records = {}
  for index, item in ipairs(items) do
    records[index] = cmsgpack.unpack(item[2][2])
  end
  return records
end

local function after(stream, revision, count)
  return recordsOf(redis.call("XRANGE", stream, string.format("%d", revision + 1), "+", "COUNT", count))
end

-- Returns { head, the records after `revision`, how many entries lie on shelves other than "",
-- the head's stamp }.
function questions.since(revision)
  return {
    head(),
    head() > revision and after(call.keys.log, revision, RECORDS_PER_CALL) or {},
    call.counters.shelved or 0,
    call.counters.stamp or 0,
  }
end

-- Reads shelves in turn, the first from after the id `cursor`, until the call has read enough.
-- Returns { head, their entries as records, how many shelves it finished, the cursor into the next }.
function questions.shelves(names, cursor)
  local records = {}
  for finished, name in ipairs(names) do
    local prefix, room, ids = name .. "\0", RECORDS_PER_CALL - #records, {}
    for place, member in
      ipairs(shelves:withPrefix(prefix, room, finished == 1 and cursor and prefix .. cursor))
    do
      ids[place] = string.sub(member, #prefix + 1)
    end
    for place, entry in ipairs(#ids > 0 and redis.call("HMGET", call.keys.entries, unpack(ids)) or {}) do
      local revision, value = unpack(cmsgpack.unpack(entry))
      records[#records + 1] = { revision, ids[place], value, name }
    end
    if #ids == room then
      return { head(), records, finished - 1, ids[room] }
    end
  end
  return { head(), records, #names, false }
end

function questions.history(revision, count, before)
  if not before then
    return after(call.keys.history, revision, count)
  end
  local highest, lowest = string.format("%d", math.max(0, before - 1)), string.format("%d", revision + 1)
  return recordsOf(redis.call("XREVRANGE", call.keys.history, highest, lowest, "COUNT", count))
end

-- Returns { some of an owner's values after the id `cursor`, the next cursor or false }.
function questions.owned(owner, cursor)
  local prefix, values, id = owner .. "\0", {}, nil
  for place, member in ipairs(owned:withPrefix(prefix, RECORDS_PER_CALL, prefix .. cursor)) do
    id = string.sub(member, #prefix + 1)
    values[place] = cmsgpack.unpack(redis.call("HGET", call.keys.entries, id))[2]
  end
  return { values, #values == RECORDS_PER_CALL and id }
end

function questions.size()
  return { records = redis.call("XLEN", call.keys.log), owned = call.counters.owned or 0 }
end

return Questions.answering(questions)
