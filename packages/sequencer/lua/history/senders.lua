-- Who published each message of the backlog, for its records. A sender is a client id, or { client id, the
-- producer's id }. It is stored only if a later call needs it: for a message that is held, or has an id.
-- `counters.history.hasSenders` says whether any may be stored.
local Hash = require("store/hash")
local call = require("store/call")

local Senders = {}

local stored = Hash.named("senders")

-- `call.senders` has those of the messages that came with this call, by their bodies' ids.
function Senders.add(id, sender)
  call.senders = call.senders or {}
  call.senders[id] = sender
end

-- The client id and the producer's id of a sender, or false for what it lacks.
function Senders.split(sender)
  if type(sender) == "table" then
    return sender[1], sender[2]
  end
  return sender or false, false
end

function Senders.want(id)
  if call.counters.history.hasSenders and not (call.senders and call.senders[id]) then
    stored:want(id)
  end
end

function Senders.of(id)
  local sender = call.senders and call.senders[id]
  if sender or not call.settings.history then
    return sender
  end
  local packed = call.counters.history.hasSenders and stored:get(id)
  return packed and cmsgpack.unpack(packed)
end

-- For a message that is being released. Returns what Senders.split does.
function Senders.take(id)
  local clientId, producerId = Senders.split(Senders.of(id))
  if call.senders and not producerId then
    call.senders[id] = nil
  end
  return clientId, producerId
end

-- At the end of a call. A stored sender goes with its body.
function Senders.save()
  local log, senders, added = call.counters.history, call.senders, call.bodies.added
  for index = 1, senders and next(senders) and #added or 0, 2 do
    local id = added[index]
    if senders[id] then
      stored:add(id, cmsgpack.pack(senders[id]))
      log.hasSenders = true
    end
  end
  if log.hasSenders then
    stored:setAll(call.bodies.released, false)
    log.hasSenders = call.counters.messages > 0 or nil
  end
end

return Senders
