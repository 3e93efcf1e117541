-- Events for a node. They wait in the slot and leave with the reply to that node's next batch.
-- Pub/sub is only the doorbell, rung when a mailbox stops being empty.
local Keys = require("store/keys")
local State = require("store/state")
local Writes = require("store/writes")

local Mail = {}

-- The incarnation that sent this batch.
Mail.caller = ARGV[1]

local events, closed = {}, {}

function Mail.send(node, event)
  if node == Mail.caller then
    events[#events + 1] = event
  elseif not closed[node] and redis.call("HEXISTS", Keys.state, "lane:" .. node) == 1 then
    local waiting = State.fields:get("mail:" .. node)
    State.fields:set("mail:" .. node, (waiting or "") .. cmsgpack.pack(event))
    if not waiting then
      Writes.later("PUBLISH", "seriatim:bell:" .. node, string.match(Keys.state, "{(.*)}"))
    end
  end
end

function Mail.close(node)
  closed[node] = true
  State.fields:delete("mail:" .. node)
end

-- Empties the caller's mailbox into the reply, apart from the events that `handle` deals with here.
-- Returns the reply's events, which later mail joins.
function Mail.collect(handle)
  local waiting = State.fields:get("mail:" .. Mail.caller)
  local offset, event = waiting and 0 or -1, nil
  while offset ~= -1 do
    offset, event = cmsgpack.unpack_one(waiting, offset)
    if not (handle and handle(event)) then
      events[#events + 1] = event
    end
  end
  State.fields:delete("mail:" .. Mail.caller)
  return events
end

return Mail
