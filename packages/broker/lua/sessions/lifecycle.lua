-- A session is attached to a connection, detached until it expires, or ended and being cleared away.
local Alarm = require("store/alarm")
local Annex = require("sessions/annex")
local Codec = require("store/codec")
local Events = require("sessions/events")
local Hash = require("store/hash")
local Limits = require("limits")
local Mail = require("store/mail")
local Memory = require("store/memory")
local Queue = require("sessions/queue")
local Received = require("sessions/received")
local Records = require("sessions/records")
local Sorted = require("store/sorted")
local State = require("store/state")
local Wills = require("sessions/wills")
local call = require("store/call")

local Lifecycle = {}

local sessions = Records.all
-- The field of each client id's session.
local clients = Hash.named("clients")
-- An index of node, NUL and session.
local attached = Sorted.named("attached")
local expiring = Sorted.named("expiring")
local ended = Sorted.named("ended")

-- Has a session's queue and subscriptions removed. Also for a session that is long gone, if something
-- still refers to it.
function Lifecycle.clearAway(field)
  Alarm.schedule(ended, field, call.now)
end

local function finish(field, session)
  session.ended = true
  Wills.schedule(session, 0)
  sessions:set(field, session)
  clients:delete(session.clientId)
  expiring:remove(field)
  State.count("sessions", -1)
  Lifecycle.clearAway(field)
end

local function detach(field, session)
  attached:remove(session.node .. "\0" .. field)
  session.node, session.detachedAt = false, call.now
  Wills.schedule(session, (session.willDelay or 0) * 1000)
  sessions:set(field, session)
  if session.expirySeconds == 0 then
    finish(field, session)
  elseif session.expirySeconds ~= Wire.forEver then
    session.expiresAt = call.now + session.expirySeconds * 1000
    Alarm.schedule(expiring, field, session.expiresAt)
  end
end

-- An id is never used twice, and its remainder names its shard.
local function create(clientId, shard)
  local counters, shards = call.counters, Wire.sessionShards
  counters.lastId = math.max((counters.lastId or 0) + shards, call.micros - call.micros % shards + shard)
  local field = Codec.digits(counters.lastId)
  clients:set(clientId, field)
  State.count("sessions", 1)
  return field, { clientId = clientId, epoch = 0, head = 0, sent = 0, tail = 0, queued = 0, queuedBytes = 0 }
end

function Lifecycle.willAttach(request)
  clients:want(request.clientId)
  Wills.willAsk(request.clientId)
end

-- The refusal of a connection that there is no room for (see src/sessions/reserve.ts), or nil.
local function lackOfRoom(request, isResumed)
  local needsRoom = request.needsRoom == Wire.needsRoom.always
    or request.needsRoom == Wire.needsRoom.ifNew and not isResumed
  if needsRoom and Memory.unlock() then
    return Wire.refusal.full
  elseif request.will and #Wills.owedBy(request.clientId) >= Limits.owedWillsPerClient then
    return Wire.refusal.tooManyWills
  end
end

-- Gives a session that has no connection to the caller's new one. Returns the Grant.
local function grant(field, session, request, wasPresent)
  session.node, session.epoch = call.caller, session.epoch + 1
  session.expirySeconds, session.expiresAt = request.expirySeconds, false
  session.cursor, session.window, session.unacknowledged, session.unacknowledgedBytes = session.head, 0, 0, 0
  local dropped = session.dropped or 0
  session.told, session.user, session.dropped = false, request.user or false, false
  local owedWills = Wills.owedBy(request.clientId)
  if request.will then
    Wills.store(session, request.will)
  end
  sessions:set(field, session)
  attached:add(session.node .. "\0" .. field)
  return {
    id = Codec.number(field),
    epoch = session.epoch,
    wasPresent = wasPresent,
    -- An empty queue is never delivered, so the connection must not wait to reach its end.
    backlogEnd = session.queued > 0 and session.tail or 0,
    noteCount = session.notes or 0,
    dropped = dropped,
    owedWill = #owedWills > 0 and Codec.number(owedWills[#owedWills]),
  }
end

-- Gives a client id's session to a new connection. Takes an AttachRequest, and returns a Grant or a Refusal (see
-- src/sessions/wire.ts).
-- If another connection has it, that one's node is asked to close it, and the answer is false: its last
-- acknowledgements and its DISCONNECT may still be on their way. A request that `isForced` does not wait for that.
function Lifecycle.attach(request)
  local field = clients:get(request.clientId)
  local session = field and sessions:get(field)
  if session and session.expiresAt and session.expiresAt <= call.now then
    finish(field, session)
  elseif session and session.user and session.user ~= request.user then
    return Wire.refusal.foreign
  end
  local refusal = lackOfRoom(request, session and not session.ended and not request.cleanStart)
  if refusal then
    return refusal
  end
  if session and session.node then
    Events.evict(field, session, request.isForced)
    if not request.isForced then
      return false
    end
    detach(field, session)
  end
  if session and not session.ended and request.cleanStart then
    finish(field, session)
  end

  local isPresent = session and not session.ended
  if isPresent then
    expiring:remove(field)
    Wills.cancel(session)
  else
    field, session = create(request.clientId, request.shard)
  end
  return grant(field, session, request, isPresent)
end

-- The connection is ready for up to `window` unacknowledged messages.
function Lifecycle.open(id, epoch, window)
  local session, field = Records.held(id, epoch)
  if session then
    session.window = window
    Queue.stir(field)
  end
end

-- For an adapter: replaces what CONNECT said of the `will` and `expirySeconds`, and the first `text` of the annex.
-- Returns false if the connection has lost the session.
function Lifecycle.amend(id, epoch, changes)
  local session = Records.held(id, epoch)
  if not session then
    return false
  end
  session.expirySeconds = changes.expirySeconds
  Wills.cancel(session)
  if changes.will then
    Wills.store(session, changes.will)
  end
  return Annex.write(id, epoch, 0, changes.text)
end

-- The connection is over. `ending` has the session's `expirySeconds` from now, and whether it `keepsWill`.
function Lifecycle.detach(id, epoch, ending)
  local session, field = Records.held(id, epoch)
  if session then
    session.expirySeconds = ending.expirySeconds
    if not ending.keepsWill then
      Wills.cancel(session)
    end
    detach(field, session)
  elseif not sessions:get(Codec.digits(id)) then
    -- It was cleared away while this connection could still subscribe.
    Lifecycle.clearAway(Codec.digits(id))
  end
end

-- For an operator. Returns false if the client id has no session.
function Lifecycle.discard(clientId)
  local field = clients:get(clientId)
  local session = field and sessions:get(field)
  if session and session.node then
    Events.discarded(field, session)
    detach(field, session)
  end
  if session and not session.ended then
    finish(field, session)
  end
  return session ~= false
end

-- The caller has removed an ended session's subscriptions.
function Lifecycle.forget(id)
  ended:remove(Codec.digits(id))
  sessions:delete(Codec.digits(id))
end

-- Detaches some of a departed node's sessions. Returns a cursor if there may be more.
function Lifecycle.reap(node)
  local members = attached:withPrefix(node .. "\0", Limits.sweepPerCall)
  for _, member in ipairs(members) do
    sessions:want(string.sub(member, #node + 2))
  end
  for _, member in ipairs(members) do
    local field = string.sub(member, #node + 2)
    local session = sessions:get(field)
    if session and session.node == node then
      detach(field, session)
    end
  end
  return #members == Limits.sweepPerCall and "more"
end

function Lifecycle.onAlarm()
  Alarm.fireDue(expiring, 0, function(field)
    finish(field, sessions:get(field))
  end)

  local budget = Limits.sweepPerCall
  Alarm.fireDue(ended, 0, function(field)
    local session = sessions:get(field)
    if session then
      budget = budget - Queue.purge(field, session, budget)
      budget = budget - Received.purge(field, session, budget)
      budget = budget - Annex.purge(field, session, budget)
    end
    if not session or session.head == session.tail and session.notes == 0 and session.annexed == 0 then
      -- Its subscriptions and links are in other slots, so a node must see to them.
      Mail.send(
        call.caller,
        { type = Wire.event.ended, id = Codec.number(field), links = session and session.links or {} }
      )
      Alarm.schedule(ended, field, call.now + Limits.taskMs)
    end
  end)
end

return Lifecycle
