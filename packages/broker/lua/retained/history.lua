-- The last retained messages of the topics that have a history. Each has an index, which rises across
-- all topics, so that one number says where a subscriber is. A topic's value (see retained/values) notes
-- `first` and `next`, the places of its entries; `last`, its newest index; and `trimmed`, the newest it lost.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local History = {}

local PLACE_BYTES = 7

-- By topic and place. `previous` is the index of the topic's message before this one, or 0.
History.entries = Hash.named("history", Codec.record({ "id", "size", "index", "previous", "bridged" }))
local entries = History.entries
-- The same fields, by index.
local journal = Sorted.named("journal")

function History.trim(topic, value, keep)
  local excess = value.next and value.next - value.first - keep or 0
  for offset = 0, excess - 1 do
    entries:want(topic .. Codec.digits(value.first + offset))
  end
  for _ = 1, excess do
    local field = topic .. Codec.digits(value.first)
    local entry = entries:get(field)
    Bodies.release(entry.id, false)
    entries:delete(field)
    journal:remove(field)
    value.first, value.trimmed = value.first + 1, entry.index
  end
end

function History.add(topic, value, body, isBridged)
  State.count("lastIndex", 1)
  local index = call.counters.lastIndex
  value.first, value.next = value.first or 0, value.next or 0
  local field = topic .. Codec.digits(value.next)
  entries:set(
    field,
    { id = Bodies.add(body), size = #body, index = index, previous = value.last or 0, bridged = isBridged }
  )
  journal:add(field, index)
  value.next, value.last = value.next + 1, index
end

-- The fields of up to `count` of a topic's entries with an index above `since`.
function History.ofTopic(topic, value, since, count)
  local low, high, fields = value.first or 0, value.next or 0, {}
  while low < high do
    local middle = math.floor((low + high) / 2)
    if entries:get(topic .. Codec.digits(middle)).index > since then
      high = middle
    else
      low = middle + 1
    end
  end
  for place = low, math.min(value.next or 0, low + count) - 1 do
    fields[#fields + 1] = topic .. Codec.digits(place)
  end
  return fields
end

-- Looks at up to `count` entries of any topic with an index above `since`. Returns the fields of those
-- that match, and the last index that it looked at if there may be more.
function History.ofTopics(matches, since, count)
  local found, fields =
    redis.call("ZRANGE", call.keys.journal, since + 1, "+inf", "BYSCORE", "LIMIT", 0, count), {}
  for _, field in ipairs(found) do
    fields[#fields + 1] = matches(string.sub(field, 1, -PLACE_BYTES - 1)) and field or nil
  end
  return fields, #found == count and entries:get(found[count]).index
end

return History
