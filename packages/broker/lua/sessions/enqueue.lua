-- Stores published messages for the sessions that they matched.
-- A message is a row and then its targets (see ROW and TARGET in src/sessions/wire.ts).
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Events = require("sessions/events")
local Lifecycle = require("sessions/lifecycle")
local Once = require("store/once")
local Queue = require("sessions/queue")
local Records = require("sessions/records")
local State = require("store/state")

local Enqueue = {}

local sessions = Records.all

-- Replaces each target's session id by its field, which is how `enqueue` takes them.
function Enqueue.prepare(messages)
  local fields = {}
  for place = 1, #messages do
    local message = messages[place]
    for index = 1 + Wire.row.length + Wire.target.session, #message, Wire.target.length do
      local id = message[index]
      if not fields[id] then
        fields[id] = Codec.digits(id)
        sessions:want(fields[id])
      end
      message[index] = fields[id]
    end
  end
end

local function admits(field, session, size, quota)
  if not session then
    Lifecycle.clearAway(field)
    return false
  elseif session.ended then
    return false
  elseif
    session.queued >= quota.messages or session.queued > 0 and session.queuedBytes + size > quota.bytes
  then
    State.count("dropped", 1)
    if session.node and not session.dropped then
      Events.overflow(field, session)
    end
    session.dropped = (session.dropped or 0) + 1
    sessions:set(field, session)
    return false
  end
  return true
end

-- `quota` is the most `messages` and `bytes` that a session's queue may hold.
function Enqueue.enqueue(messages, quota)
  -- Every message uses these again: where its admitted targets lie, their sessions, and its body for Queue.push.
  local takers, takerSessions, stored = {}, {}, {}

  local function enqueue(message)
    local place = message[1 + Wire.row.body]
    local body, count = Bodies.given(place), 0
    for at = 1 + Wire.row.length, #message, Wire.target.length do
      local field = message[at + Wire.target.session]
      local session = sessions:get(field)
      if admits(field, session, #body, quota) then
        count = count + 1
        takers[count], takerSessions[count] = at, session
      end
    end
    if count == 0 then
      return
    end
    stored.id, stored.size, stored.isShared = Bodies.add(body, place), #body, count > 1
    if count > 1 then
      Bodies.share(stored.id, count)
    end
    for taker = 1, count do
      local at = takers[taker]
      Queue.push(
        message[at + Wire.target.session],
        takerSessions[taker],
        stored,
        message[at + Wire.target.marks]
      )
    end
  end

  for index = 1, #messages do
    local once = messages[index][1 + Wire.row.once]
    if not once or Once.claim(once) then
      enqueue(messages[index])
    end
  end
end

return Enqueue
