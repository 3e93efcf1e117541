-- Answers operators' questions about a partition, each with bounded work, and writes nothing.
local Bodies = require("store/bodies")
local Clock = require("store/clock")
local Codec = require("store/codec")
local DeadLetters = require("dead-letters/letters")
local History = require("inspect/history")
local Inspect = require("inspect/keys")
local Limits = require("partition/limits")
local Questions = require("store/questions")
local Reach = require("replay/reach")
local call = require("store/call")
local load = require("partition/load")
local messages = require("inspect/messages")
local overview = require("inspect/overview")

local questions = {
  keys = Inspect.describe,
  step = Inspect.step,
  messages = messages,
  overview = overview,
  history = History.look,
  countReplay = Reach.count,
}

function questions.lastStamp()
  return call.counters.stamp or 0
end

-- Looks at up to `count` letters with ids from `after` to `upTo`, for those of a `reason`, `key` and `group` if given.
-- Returns { letters, the id to go on after or false }.
function questions.deadLetters(query)
  local after, upTo, count, withBodies = query.after, query.upTo, query.count, query.withBodies
  local reason, key, group = query.reason, query.key, query.group
  local letters, bytes, found = {}, 0, DeadLetters.list(after, upTo, Limits.sweepPerCall + 1)
  for index, letter in ipairs(found) do
    local isWanted = (not reason or reason == letter.reason)
      and (not key or key == letter.key)
      and (not group or group == letter.group)
    if
      index > Limits.sweepPerCall
      or isWanted and (#letters == count or bytes >= Limits.deliveredBytesPerCall)
    then
      return { letters, index > 1 and found[index - 1].id or after }
    elseif isWanted then
      bytes = bytes + (withBodies and letter.size or 0)
      letter.body = withBodies and Bodies.attach(Codec.digits(letter.id))
      letter.at = Clock.toWall(math.floor(letter.id / 1000))
      letters[#letters + 1] = letter
    end
  end
  return { letters, false }
end

-- One step through what is remembered of keys, in the form that Shape.import takes.
function questions.export(cursor)
  local step, keys = redis.call("HSCAN", call.keys.keys, cursor, "COUNT", Limits.sweepPerCall), {}
  for index = 1, #step[2], 2 do
    local key = step[2][index]
    local idle, diverted =
      redis.call("ZSCORE", call.keys.idle, key), redis.call("ZSCORE", call.keys.diverted, key)
    keys[#keys + 1] = { key, cmsgpack.unpack(step[2][index + 1]), idle, diverted }
  end
  return { keys, step[1] ~= "0" and step[1] }
end

-- One step through the marks of writes that are under way, in the form that Shape.importMarks takes.
-- Producers' ids are left out, since there may be too many to give to every partition.
function questions.exportMarks(cursor)
  local step, marks = redis.call("ZSCAN", call.keys.once, cursor, "COUNT", Limits.sweepPerCall), {}
  for index = 1, #step[2], 2 do
    local id = step[2][index]
    marks[#marks + 1] = string.sub(id, 1, 3) ~= "id:" and { id, tonumber(step[2][index + 1]) } or nil
  end
  return { marks, step[1] ~= "0" and step[1] }
end

return Questions.answering(questions, load)
