-- Each topic's retained message.
local Alarm = require("store/alarm")
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local History = require("retained/history")
local Once = require("store/once")
local Sorted = require("store/sorted")
local State = require("store/state")
local Topics = require("retained/topics")
local call = require("store/call")

local Values = {}

-- `index` is false unless the message is also in the topic's history, to which the next four belong.
Values.all = Hash.named(
  "values",
  Codec.record({ "id", "size", "expires", "index", "first", "next", "last", "trimmed", "bridged" })
)
local values = Values.all
local expiring = Sorted.named("expiring")

local function release(topic, value)
  Bodies.release(value.id, false)
  if value.expires then
    expiring:remove(topic)
  end
end

-- Clears the topic's history too.
function Values.clear(topic, once)
  local value = Once.claim(once) and values:get(topic)
  if value then
    release(topic, value)
    History.trim(topic, value, 0)
    values:delete(topic)
    Topics.remove(topic)
    State.count("topics", -1)
  end
  return true
end

-- Takes a Retention (see src/retained/wire.ts). Returns the message's index in the topic's history, true if it has
-- none, or false if the topic is new and there are too many already.
function Values.set(topic, retention)
  local value = values:get(topic)
  if not value and (call.counters.topics or 0) >= retention.maxTopics then
    State.count("dropped", 1)
    return false
  elseif not Once.claim(retention.once) then
    return value and value.index or true
  elseif value then
    release(topic, value)
  else
    value = {}
    Topics.add(topic)
    State.count("topics", 1)
  end
  local body, keep, lifetimeMs = Bodies.given(retention.body), retention.keep, retention.lifetimeMs
  if keep > 0 then
    History.add(topic, value, body, retention.isBridged)
  end
  History.trim(topic, value, keep)
  value.id, value.size, value.index = Bodies.add(body), #body, keep > 0 and value.last
  value.expires, value.bridged = lifetimeMs ~= nil, retention.isBridged
  values:set(topic, value)
  if lifetimeMs then
    Alarm.schedule(expiring, topic, call.now + lifetimeMs)
  end
  return value.index or true
end

function Values.onAlarm()
  Alarm.fireDue(expiring, 0, Values.clear)
end

return Values
