-- Each session's QoS 1 and 2 messages, from when they are accepted until its client has acknowledged them.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("limits")
local Mail = require("store/mail")
local Records = require("sessions/records")

local Queue = {}

-- By the session's field and the entry's number: the body's id, its size, whether it is shared, and the
-- marks that the node gave it. A QoS 2 delivery of a shared subscription is followed by its link.
local ENTRY = ">c7I4BB"
local MARKS_AT = 13
-- A mark: its client has sent PUBREC, so what is left to send is PUBREL.
local RECEIVED = 8
local entries = Hash.open(Keys.queues)
local sessions = Records.all

-- Fields of the sessions that may have something to send.
local stirred = {}

function Queue.stir(field)
  stirred[field] = true
end

function Queue.push(field, session, id, size, shared, marks, link)
  local entry = struct.pack(ENTRY, id, size, shared and 1 or 0, marks)
  entries:add(field .. Codec.digits(session.tail), link and entry .. link or entry)
  session.tail = session.tail + 1
  session.queued, session.queuedBytes = session.queued + 1, session.queuedBytes + size
  sessions:set(field, session)
  stirred[field] = true
end

function Queue.willRemove(field, number)
  entries:want(field .. Codec.digits(number))
end

-- Returns the entry's size, or nil if it was not there.
local function remove(field, session, number)
  local name = field .. Codec.digits(number)
  local entry = entries:get(name)
  if not entry then
    return nil
  end
  local id, size, shared = struct.unpack(ENTRY, entry)
  entries:delete(name)
  Bodies.release(id, shared == 1)
  session.queued, session.queuedBytes = session.queued - 1, session.queuedBytes - size
  return size
end

local function moveHead(field, session)
  if session.unacknowledged == 0 then
    session.head = session.cursor
  end
  while session.head < session.cursor and not entries:get(field .. Codec.digits(session.head)) do
    session.head = session.head + 1
  end
end

-- Safe to repeat, and in any order.
function Queue.acknowledge(id, epoch, numbers)
  local session, field = Records.held(id, epoch)
  if not session then
    return
  end
  for _, number in ipairs(numbers) do
    local size = remove(field, session, number)
    if size then
      session.unacknowledged = session.unacknowledged - 1
      session.unacknowledgedBytes = session.unacknowledgedBytes - size
    end
  end
  moveHead(field, session)
  stirred[field] = true
end

-- Notes a PUBREC. Returns false if the connection has lost the session.
function Queue.received(id, epoch, number)
  local session, field = Records.held(id, epoch)
  local name = session and field .. Codec.digits(number)
  local entry = name and entries:get(name)
  if entry then
    local marks = bit.bor(string.byte(entry, MARKS_AT), RECEIVED)
    entries:set(
      name,
      string.sub(entry, 1, MARKS_AT - 1) .. string.char(marks) .. string.sub(entry, MARKS_AT + 1)
    )
  end
  return session ~= nil
end

-- Queues a QoS 2 delivery of a shared subscription. The member's window bounds these, not the queue's limit.
function Queue.adopt(id, epoch, body, link)
  local session, field = Records.held(id, epoch)
  if session then
    Queue.push(field, session, Bodies.add(body), #body, false, 2, link)
  end
end

-- The number that the next entry will have.
function Queue.tail(id)
  local session = sessions:get(Codec.digits(id))
  return session and session.tail or 0
end

-- Drops up to `count` entries of an ended session. Returns how many numbers that covered.
function Queue.purge(field, session, count)
  local first, last = session.head, math.min(session.tail, session.head + count) - 1
  for number = first, last do
    Queue.willRemove(field, number)
  end
  for number = first, last do
    local entry = entries:get(field .. Codec.digits(number))
    if entry and #entry > MARKS_AT then
      session.links = session.links or {}
      table.insert(session.links, string.sub(entry, MARKS_AT + 1))
    end
    remove(field, session, number)
  end
  session.head = last + 1
  sessions:set(field, session)
  return last + 1 - first
end

-- How many entries the session's connection has room for.
local function room(session)
  if session.unacknowledgedBytes >= Limits.unacknowledgedBytes then
    return 0
  end
  local freeIds = session.head + Limits.queuePacketIds - session.cursor
  return math.min(session.window - session.unacknowledged, session.tail - session.cursor, freeIds)
end

local delivered, deliveredBytes = 0, 0

local function mayDeliver()
  return delivered < Limits.deliveriesPerCall and deliveredBytes < Limits.deliveredBytesPerCall
end

-- Sends the caller { "deliver", session id, epoch, deliveries, the cursor, whether it should ask again at once }.
local function deliver(field, session)
  local deliveries, names = {}, {}
  for index = 1, math.min(room(session), Limits.deliveriesPerCall - delivered) do
    names[index] = field .. Codec.digits(session.cursor + index - 1)
    entries:want(names[index])
  end
  for _, name in ipairs(names) do
    if not mayDeliver() or session.unacknowledgedBytes >= Limits.unacknowledgedBytes then
      break
    end
    -- An entry is missing if an earlier connection acknowledged it out of order.
    local entry = entries:get(name)
    if entry then
      local id, size, _, marks = struct.unpack(ENTRY, entry)
      deliveries[#deliveries + 1] = {
        session.cursor,
        marks,
        session.cursor < session.sent,
        Bodies.attach(id),
        Bodies.ageMs(id),
        #entry > MARKS_AT and string.sub(entry, MARKS_AT + 1),
      }
      session.unacknowledged = session.unacknowledged + 1
      session.unacknowledgedBytes = session.unacknowledgedBytes + size
      deliveredBytes = deliveredBytes + size
    end
    session.cursor, delivered = session.cursor + 1, delivered + 1
  end
  session.sent = math.max(session.sent, session.cursor)
  moveHead(field, session)
  Mail.send(
    Mail.caller,
    { "deliver", Codec.number(field), session.epoch, deliveries, session.cursor, room(session) > 0 }
  )
end

-- At the end of a call: delivers to the caller's connections, and tells other nodes of work for theirs.
function Queue.flush()
  for field in pairs(stirred) do
    sessions:want(field)
  end
  for field in pairs(stirred) do
    local session = sessions:get(field)
    if session and session.node == Mail.caller then
      session.told = false
      sessions:set(field, session)
      if room(session) > 0 then
        deliver(field, session)
      end
    elseif session and session.node and not session.told and room(session) > 0 then
      session.told = true
      sessions:set(field, session)
      Mail.send(session.node, { "stir", Codec.number(field) })
    end
  end
end

return Queue
