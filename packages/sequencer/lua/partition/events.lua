-- What operators may want to hear of. The calling node publishes it under $SYS/seriatim/events.
local Journal = require("history/journal")
local Mail = require("store/mail")
local call = require("store/call")

local Events = {}

-- Like events of one key in one call are sent as one, with their count.
-- The history has each by itself. `about` and `recorded` are for that, where it has more than the details.
function Events.emit(kind, key, details, about, recorded)
  Journal.note(kind, key, about or details, recorded or details)
  local likeness = table.concat({ kind, details.group or "", details.reason or "", key or "" }, "\0")
  call.emitted = call.emitted or {}
  local event = call.emitted[likeness]
  if not event then
    event = details
    event.type, event.key, event.count = kind, key or nil, 0
    call.emitted[likeness] = event
    Mail.send(call.caller, { "event", event })
  end
  event.count = event.count + 1
  event.to = details.to
end

return Events
