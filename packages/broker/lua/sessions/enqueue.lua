-- Stores published messages for the sessions that they matched.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Lifecycle = require("sessions/lifecycle")
local Mail = require("store/mail")
local Once = require("store/once")
local Queue = require("sessions/queue")
local Records = require("sessions/records")
local State = require("store/state")

local Enqueue = {}

local sessions = Records.all

-- A message is { body, once, session id, marks, session id, marks, ... }. This turns each id into its field.
function Enqueue.prepare(messages)
  local fields = {}
  for place = 1, #messages do
    local message = messages[place]
    for index = 3, #message, 2 do
      local id = message[index]
      if not fields[id] then
        fields[id] = Codec.digits(id)
        sessions:want(fields[id])
      end
      message[index] = fields[id]
    end
  end
end

local function admits(field, session, size, maxMessages, maxBytes)
  if not session then
    Lifecycle.clearAway(field)
    return false
  elseif session.ended then
    return false
  elseif session.queued >= maxMessages or session.queued > 0 and session.queuedBytes + size > maxBytes then
    State.count("dropped", 1)
    if session.node and not session.dropped then
      Mail.send(session.node, { "overflow", Codec.number(field), session.epoch })
    end
    session.dropped = (session.dropped or 0) + 1
    sessions:set(field, session)
    return false
  end
  return true
end

-- `takers` and `takerSessions` are scratch lists, which a batch's messages share.
local function enqueue(message, maxMessages, maxBytes, takers, takerSessions)
  local body, count = Bodies.given(message[1]), 0
  for index = 3, #message, 2 do
    local session = sessions:get(message[index])
    if admits(message[index], session, #body, maxMessages, maxBytes) then
      count = count + 1
      takers[count], takerSessions[count] = index, session
    end
  end
  local id = count > 0 and Bodies.add(body, message[1])
  if count > 1 then
    Bodies.share(id, count)
  end
  for taker = 1, count do
    local field, marks = message[takers[taker]], message[takers[taker] + 1]
    Queue.push(field, takerSessions[taker], id, #body, count > 1, marks)
  end
end

function Enqueue.enqueue(messages, maxMessages, maxBytes)
  local takers, takerSessions = {}, {}
  for place = 1, #messages do
    local message = messages[place]
    if not message[2] or Once.claim(message[2]) then
      enqueue(message, maxMessages, maxBytes, takers, takerSessions)
    end
  end
end

return Enqueue
