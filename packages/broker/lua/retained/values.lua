-- Each topic's retained message.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")
local State = require("store/state")
local Topics = require("retained/topics")

local Values = {}

Values.all = Hash.open(Keys.values, Codec.record({ "id", "size" }))
local values = Values.all

function Values.clear(topic)
  local value = values:get(topic)
  if value then
    Bodies.release(value.id, false)
    values:delete(topic)
    Topics.remove(topic)
    State.count("topics", -1)
  end
end

function Values.set(topic, body)
  local value = values:get(topic)
  if value then
    Bodies.release(value.id, false)
  else
    Topics.add(topic)
    State.count("topics", 1)
  end
  values:set(topic, { id = Bodies.add(body), size = #body })
end

return Values
