-- Messages that were set aside, in the order in which that happened. Each has its own copy of the body,
-- and they have their own limit, so that they never take space from the backlog.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Events = require("partition/events")
local Journal = require("history/journal")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local DeadLetters = {}

local letters = Sorted.named("letters")
local codec =
  Codec.record({ "id", "reason", "key", "sequence", "group", "detail", "size", "clientId", "origin" })

-- The last one let in may overshoot. At the limit, whatever would make a dead letter is held back instead.
function DeadLetters.hasRoom()
  return (call.counters.deadLetterBytes or 0) < call.settings.maxDeadLetterBytes
end

-- `letter` is { reason, key, sequence, group, detail, clientId, origin }. For the history, it may also have its
-- `sender` and whether it was `replayed`, and `about` is given for one that had been released (see Journal.note).
function DeadLetters.add(body, letter, about)
  letter.id = Codec.number(Bodies.add(body))
  letter.size = #body
  letters:add(codec.encode(letter), letter.id)
  State.count("deadLetters", 1)
  State.count("deadLetterBytes", #body)
  State.count("deadLettered", 1)
  Events.emit(
    "dead-letter",
    letter.key,
    { reason = letter.reason, group = letter.group, detail = letter.detail or nil },
    about or letter,
    { reason = letter.reason, detail = letter.detail, replayed = letter.replayed }
  )
end

local function stored(from, to, count)
  return redis.call("ZRANGE", call.keys.letters, from, to, "BYSCORE", "LIMIT", 0, count)
end

-- Up to `count` letters with an id above `after` and at most `upTo`, oldest first.
function DeadLetters.list(after, upTo, count)
  local found = stored(after + 1, upTo, count)
  for index, member in ipairs(found) do
    found[index] = codec.decode(member)
  end
  return found
end

-- The letter as it is stored, or nil if it is gone.
function DeadLetters.find(id)
  local member = stored(id, id, 1)[1]
  return member and letters:score(member) and member or nil
end

-- `counter` is "redriven" or "purged".
function DeadLetters.remove(member, counter)
  local letter = codec.decode(member)
  Journal.note(counter == "purged" and "purge" or "redrive", letter.key, letter, { reason = letter.reason })
  State.count(counter, 1)
  letters:remove(member)
  Bodies.release(Codec.digits(letter.id), false)
  State.count("deadLetters", -1)
  State.count("deadLetterBytes", -letter.size)
end

-- Deletes letters, and counts them under `counter`. Returns how many there were.
function DeadLetters.delete(ids, counter)
  local count = 0
  for _, id in ipairs(ids) do
    local member = DeadLetters.find(id)
    if member then
      DeadLetters.remove(member, counter)
      count = count + 1
    end
  end
  return count
end

return DeadLetters
