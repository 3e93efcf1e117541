-- The events about one session, which are lists (see MAIL and HANDOUT in src/sessions/wire.ts).
local Codec = require("store/codec")
local Mail = require("store/mail")
local call = require("store/call")

local Events = {}

local function mailOf(eventType, field, epoch)
  return {
    [1 + Wire.mail.type] = eventType,
    [1 + Wire.mail.id] = Codec.number(field),
    [1 + Wire.mail.epoch] = epoch,
  }
end

-- Each of these four tells the node that has the session's connection.
function Events.evict(field, session, isForced)
  local mail = mailOf(Wire.event.evict, field, session.epoch)
  mail[1 + Wire.mail.isForced] = isForced
  Mail.send(session.node, mail)
end

function Events.discarded(field, session)
  Mail.send(session.node, mailOf(Wire.event.discarded, field, session.epoch))
end

function Events.overflow(field, session)
  Mail.send(session.node, mailOf(Wire.event.overflow, field, session.epoch))
end

function Events.stir(field, session)
  Mail.send(session.node, mailOf(Wire.event.stir, field))
end

-- The id of the session that a piece of mail stirs, or false if it is other mail.
function Events.stirredBy(event)
  return event[1 + Wire.mail.type] == Wire.event.stir and event[1 + Wire.mail.id]
end

function Events.deliver(field, session, deliveries, hasMore)
  Mail.send(call.caller, {
    [1 + Wire.handout.type] = Wire.event.deliver,
    [1 + Wire.handout.id] = Codec.number(field),
    [1 + Wire.handout.epoch] = session.epoch,
    [1 + Wire.handout.deliveries] = deliveries,
    [1 + Wire.handout.cursor] = session.cursor,
    [1 + Wire.handout.hasMore] = hasMore,
  })
end

return Events
