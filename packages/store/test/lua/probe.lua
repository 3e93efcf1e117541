-- A slot that lets tests drive the store's modules through a lane.
local Batch = require("store/batch")
local Bodies = require("store/bodies")
local Hash = require("store/hash")
local Mail = require("store/mail")
local Writes = require("store/writes")
local call = require("store/call")

local hash = Hash.named("hash")
local operations = { mail = Mail.send }

function operations.echo(value)
  return value
end

function operations.append(text)
  Writes.later("RPUSH", call.keys.list, text)
  return Bodies.attach(Bodies.add(text))
end

function operations.fetch()
  local places = {}
  for index, id in ipairs(call.counters.kept) do
    places[index] = Bodies.attach(id)
  end
  return places
end

function operations.keep(places)
  call.counters.kept = Bodies.addAll(places)
  return operations.fetch()
end

function operations.hash(steps)
  local found = {}
  for index, step in ipairs(steps) do
    found[index] = hash[step[1]](hash, step[2], step[3]) or false
  end
  return found
end

function operations.fail()
  error("on purpose")
end

return Batch.applying({ operations = operations })
