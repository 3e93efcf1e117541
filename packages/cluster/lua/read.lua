-- Reads the change log, and writes nothing.
local Keys = require("store/keys")
local Questions = require("store/questions")
local State = require("store/state")

local RECORDS_PER_CALL = 1000

local head = State.counters.revision or 0

local questions = {}

-- Returns { head, the records after `revision` }.
function questions.since(revision)
  local records = {}
  if head > revision then
    local first = string.format("%d", revision + 1)
    for index, item in ipairs(redis.call("XRANGE", Keys.log, first, "+", "COUNT", RECORDS_PER_CALL)) do
      records[index] = cmsgpack.unpack(item[2][2])
    end
  end
  return { head, records }
end

-- Returns { head, one step through the snapshot as records, the next cursor or false }.
function questions.snapshot(cursor)
  local step = redis.call("HSCAN", Keys.entries, cursor, "COUNT", RECORDS_PER_CALL)
  local records = {}
  for index = 1, #step[2], 2 do
    local revision, value = unpack(cmsgpack.unpack(step[2][index + 1]))
    records[#records + 1] = { revision, step[2][index], value }
  end
  return { head, records, step[1] ~= "0" and step[1] }
end

return Questions.answer(questions)
