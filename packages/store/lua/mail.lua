-- Events for a node. They wait in the slot and leave with the reply to that node's next batch.
-- Pub/sub is only the doorbell, rung when a mailbox stops being empty.
-- `call.events` are those of this reply, and `call.closedMailboxes` those that this call has reaped.
local State = require("store/state")
local Writes = require("store/writes")
local call = require("store/call")

local Mail = {}

local function isOpen(node)
  return not (call.closedMailboxes and call.closedMailboxes[node])
    and redis.call("HEXISTS", call.keys.state, "lane:" .. node) == 1
end

function Mail.send(node, event)
  if node == call.caller then
    table.insert(call.events, event)
  elseif isOpen(node) then
    local waiting = State.fields:get("mail:" .. node)
    State.fields:set("mail:" .. node, (waiting or "") .. cmsgpack.pack(event))
    if not waiting then
      Writes.later("PUBLISH", "seriatim:bell:" .. node, string.match(call.keys.state, "{(.*)}"))
    end
  end
end

function Mail.close(node)
  call.closedMailboxes = call.closedMailboxes or {}
  call.closedMailboxes[node] = true
  State.fields:delete("mail:" .. node)
end

-- Empties the caller's mailbox into the reply, apart from the events that `handle` deals with here.
function Mail.collect(handle)
  call.events = {}
  local waiting = State.fields:get("mail:" .. call.caller)
  if not waiting then
    return
  end
  local offset = 0
  while offset ~= -1 do
    local event
    offset, event = cmsgpack.unpack_one(waiting, offset)
    if not (handle and handle(event)) then
      table.insert(call.events, event)
    end
  end
  State.fields:delete("mail:" .. call.caller)
end

return Mail
