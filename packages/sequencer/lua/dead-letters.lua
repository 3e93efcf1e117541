-- Messages that were set aside, in the order in which that happened. Each has its own copy of the body,
-- and they have their own limit, so that they never take space from the backlog.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Keys = require("store/keys")
local Settings = require("settings")
local Sorted = require("store/sorted")
local State = require("store/state")

local DeadLetters = {}

local letters = Sorted.open(Keys.letters)
local codec = Codec.record({ "id", "reason", "key", "sequence", "group", "detail", "size" })

-- The last one let in may overshoot. At the limit, whatever would make a dead letter is held back instead.
function DeadLetters.hasRoom()
  return (State.counters.deadLetterBytes or 0) < Settings.current.maxDeadLetterBytes
end

-- `letter` is { reason, key, sequence, group, detail }.
function DeadLetters.add(body, letter)
  letter.id = Codec.number(Bodies.add(body))
  letter.size = #body
  letters:add(codec.encode(letter), letter.id)
  State.count("deadLetters", 1)
  State.count("deadLetterBytes", #body)
end

-- Up to `count` letters with an id above `after`, oldest first.
function DeadLetters.list(after, count)
  local found = redis.call("ZRANGE", Keys.letters, after + 1, "+inf", "BYSCORE", "LIMIT", 0, count)
  for index, member in ipairs(found) do
    found[index] = codec.decode(member)
  end
  return found
end

return DeadLetters
