-- Each session's QoS 1 and 2 messages, from when they are accepted until its client has acknowledged them.
-- `call.stirred` has the fields of the sessions that may have something to send. `call.delivered` and
-- `call.deliveredBytes` count what the call has handed out.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Events = require("sessions/events")
local Hash = require("store/hash")
local Limits = require("limits")
local Records = require("sessions/records")
local call = require("store/call")

local Queue = {}

local pack, unpackEntry = struct.pack, struct.unpack

-- By the session's field and the entry's number: the body's id, its size, whether it is shared, and its
-- marks (see Mark in src/sessions/wire.ts). A QoS 2 delivery of a shared subscription is followed by its link.
local ENTRY = ">c7I4BB"
-- The marks are its last byte.
local MARKS_AT = struct.size(ENTRY)
local entries = Hash.named("queues")
local sessions = Records.all

function Queue.load()
  call.stirred, call.delivered, call.deliveredBytes = {}, 0, 0
end

-- The same as `field .. Codec.digits(number)`, with one string less to make.
local function nameOf(field, number)
  return pack(">c0I7", field, number)
end

function Queue.stir(field)
  call.stirred[field] = true
end

-- `body` has the `id` and `size` of a stored body, whether it `isShared`, and perhaps a `link`.
function Queue.push(field, session, body, marks)
  local size, link = body.size, body.link
  local entry = pack(ENTRY, body.id, size, body.isShared and 1 or 0, marks)
  entries:add(nameOf(field, session.tail), link and entry .. link or entry)
  session.tail = session.tail + 1
  session.queued, session.queuedBytes = session.queued + 1, session.queuedBytes + size
  sessions:set(field, session)
  call.stirred[field] = true
end

local function remove(session, name, entry)
  local id, size, shared = unpackEntry(ENTRY, entry)
  entries:delete(name)
  Bodies.release(id, shared == 1)
  session.queued, session.queuedBytes = session.queued - 1, session.queuedBytes - size
  return size
end

-- Replaces numbers by their entries' names, which is how `acknowledge` takes them.
function Queue.willAcknowledge(id, _, numbers)
  local field = Codec.digits(id)
  sessions:want(field)
  for index = 1, #numbers do
    numbers[index] = nameOf(field, numbers[index])
    entries:want(numbers[index])
  end
end

local function moveHead(field, session)
  if session.unacknowledged == 0 then
    session.head = session.cursor
  end
  while session.head < session.cursor and not entries:get(nameOf(field, session.head)) do
    session.head = session.head + 1
  end
end

-- Safe to repeat, and in any order.
function Queue.acknowledge(id, epoch, names)
  local session, field = Records.held(id, epoch)
  if not session then
    return
  end
  for index = 1, #names do
    local entry = entries:get(names[index])
    if entry then
      local size = remove(session, names[index], entry)
      session.unacknowledged = session.unacknowledged - 1
      session.unacknowledgedBytes = session.unacknowledgedBytes - size
    end
  end
  moveHead(field, session)
  call.stirred[field] = true
end

-- Notes a PUBREC. Returns false if the connection has lost the session.
function Queue.received(id, epoch, number)
  local session, field = Records.held(id, epoch)
  local name = session and nameOf(field, number)
  local entry = name and entries:get(name)
  if entry then
    local marks = bit.bor(string.byte(entry, MARKS_AT), Wire.mark.received)
    entries:set(
      name,
      string.sub(entry, 1, MARKS_AT - 1) .. string.char(marks) .. string.sub(entry, MARKS_AT + 1)
    )
  end
  return session ~= nil
end

-- Queues a QoS 2 delivery of a shared subscription. The member's window bounds these, not the queue's limit.
function Queue.adopt(id, epoch, place, link)
  local session, field = Records.held(id, epoch)
  if session then
    local body = Bodies.given(place)
    Queue.push(field, session, { id = Bodies.add(body, place), size = #body, link = link }, Wire.mark.qos2)
  end
end

-- The number that the next entry will have.
function Queue.tail(id)
  local session = sessions:get(Codec.digits(id))
  return session and session.tail or 0
end

-- For an operator: the first few entries, with their bodies attached. It changes nothing.
function Queue.peek(field, session)
  local shown, bytes = {}, 0
  local last = math.min(session.tail, session.head + Limits.queuedShown) - 1
  for number = session.head, last do
    entries:want(nameOf(field, number))
  end
  for number = session.head, last do
    local entry = entries:get(nameOf(field, number))
    if entry and bytes < Limits.queuedBytesShown then
      local id, size = unpackEntry(ENTRY, entry)
      shown[#shown + 1] =
        { body = Bodies.attach(id), ageMs = Bodies.ageMs(id), isSent = number < session.sent }
      bytes = bytes + size
    end
  end
  return shown
end

-- Drops up to `count` entries of an ended session. Returns how many numbers that covered.
function Queue.purge(field, session, count)
  local first, last = session.head, math.min(session.tail, session.head + count) - 1
  for number = first, last do
    entries:want(nameOf(field, number))
  end
  for number = first, last do
    local entry = entries:get(nameOf(field, number))
    if entry and #entry > MARKS_AT then
      session.links = session.links or {}
      table.insert(session.links, string.sub(entry, MARKS_AT + 1))
    end
    if entry then
      remove(session, nameOf(field, number), entry)
    end
  end
  session.head = last + 1
  sessions:set(field, session)
  return last + 1 - first
end

-- How many entries the session's connection has room for.
local function room(session)
  if session.cursor == session.tail or session.unacknowledgedBytes >= Limits.unacknowledgedBytes then
    return 0
  end
  -- An entry's packet id comes from its number, so those in flight must lie close together.
  local freeIds = session.head + Wire.queuePacketIds - session.cursor
  return math.min(session.window - session.unacknowledged, session.tail - session.cursor, freeIds)
end

-- Hands the caller up to `count` entries, as one flat list (see DELIVERY in src/sessions/wire.ts).
local function deliver(field, session, count)
  local deliveries, at, names = {}, 1, {}
  for index = 1, math.min(count, Limits.deliveriesPerCall - call.delivered) do
    names[index] = nameOf(field, session.cursor + index - 1)
  end
  local found = entries:getAll(names)
  for index = 1, #names do
    if
      call.deliveredBytes >= Limits.deliveredBytesPerCall
      or session.unacknowledgedBytes >= Limits.unacknowledgedBytes
    then
      break
    end
    -- An entry is missing if an earlier connection acknowledged it out of order.
    local entry = found[index]
    if entry then
      local id, size, _, marks = unpackEntry(ENTRY, entry)
      deliveries[at + Wire.delivery.number] = session.cursor
      deliveries[at + Wire.delivery.marks] = marks
      deliveries[at + Wire.delivery.dup] = session.cursor < session.sent
      deliveries[at + Wire.delivery.body] = Bodies.attach(id)
      deliveries[at + Wire.delivery.ageMs] = Bodies.ageMs(id)
      deliveries[at + Wire.delivery.link] = #entry > MARKS_AT and string.sub(entry, MARKS_AT + 1)
      at = at + Wire.delivery.length
      session.unacknowledged = session.unacknowledged + 1
      session.unacknowledgedBytes = session.unacknowledgedBytes + size
      call.deliveredBytes = call.deliveredBytes + size
    end
    session.cursor, call.delivered = session.cursor + 1, call.delivered + 1
  end
  session.sent = math.max(session.sent, session.cursor)
  moveHead(field, session)
  Events.deliver(field, session, deliveries, room(session) > 0)
end

-- At the end of a call: delivers to the caller's connections, and tells other nodes of work for theirs.
function Queue.flush()
  for field in pairs(call.stirred) do
    sessions:want(field)
  end
  for field in pairs(call.stirred) do
    local session = sessions:get(field)
    if session and session.node == call.caller then
      session.told = false
      sessions:set(field, session)
      local count = room(session)
      if count > 0 then
        deliver(field, session, count)
      end
    elseif session and session.node and not session.told and room(session) > 0 then
      session.told = true
      sessions:set(field, session)
      Events.stir(field, session)
    end
  end
end

return Queue
