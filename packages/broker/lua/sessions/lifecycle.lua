-- A session is attached to a connection, detached until it expires, or ended and being cleared away.
local Alarm = require("store/alarm")
local Annex = require("sessions/annex")
local Codec = require("store/codec")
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

local NEVER = 0xffffffff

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
  elseif session.expirySeconds ~= NEVER then
    session.expiresAt = call.now + session.expirySeconds * 1000
    Alarm.schedule(expiring, field, session.expiresAt)
  end
end

-- An id is never used twice, and its remainder names its shard.
local function create(clientId, shard, shards)
  local counters = call.counters
  counters.lastId = math.max((counters.lastId or 0) + shards, call.micros - call.micros % shards + shard)
  local field = Codec.digits(counters.lastId)
  clients:set(clientId, field)
  State.count("sessions", 1)
  return field, { clientId = clientId, epoch = 0, head = 0, sent = 0, tail = 0, queued = 0, queuedBytes = 0 }
end

function Lifecycle.willAttach(clientId)
  clients:want(clientId)
  Wills.willAsk(clientId)
end

-- Gives a client id's session to a new connection. Returns { id, epoch, whether it was there before, the
-- end of its queue, how many notes it has, how many messages it missed, the last will that its client owes }.
-- Returns "foreign" if it is another user's, and "full" or "too-many-wills" if there is no room (see
-- src/sessions/reserve.ts).
-- If another connection has it, that one's node is asked to close it, and the answer is false: its last
-- acknowledgements and its DISCONNECT may still be on their way. `force` does not wait for that.
function Lifecycle.attach(clientId, shard, shards, user, cleanStart, expirySeconds, will, force, needsRoom)
  local field = clients:get(clientId)
  local session = field and sessions:get(field)
  if session and session.expiresAt and session.expiresAt <= call.now then
    finish(field, session)
  elseif session and session.user and session.user ~= user then
    return "foreign"
  end
  local isResumed = session and not session.ended and not cleanStart
  if (needsRoom == "always" or needsRoom and not isResumed) and Memory.unlock() then
    return "full"
  elseif will and #Wills.owedBy(clientId) >= Limits.owedWillsPerClient then
    return "too-many-wills"
  end
  if session and session.node then
    Mail.send(session.node, { "evict", Codec.number(field), session.epoch, force })
    if not force then
      return false
    end
    detach(field, session)
  end
  if session and not session.ended and cleanStart then
    finish(field, session)
  end

  local present = session and not session.ended
  if present then
    expiring:remove(field)
    Wills.cancel(session)
  else
    field, session = create(clientId, shard, shards)
  end
  session.node, session.epoch = call.caller, session.epoch + 1
  session.expirySeconds, session.expiresAt = expirySeconds, false
  session.cursor, session.window, session.unacknowledged, session.unacknowledgedBytes = session.head, 0, 0, 0
  local dropped = session.dropped or 0
  session.told, session.user, session.dropped = false, user, false
  local owedWills = Wills.owedBy(clientId)
  if will then
    Wills.store(session, will)
  end
  sessions:set(field, session)
  attached:add(session.node .. "\0" .. field)
  -- An empty queue is never delivered, so the connection must not wait to reach its end.
  local backlogEnd = session.queued > 0 and session.tail or 0
  local owedWill = #owedWills > 0 and Codec.number(owedWills[#owedWills])
  return { Codec.number(field), session.epoch, present, backlogEnd, session.notes or 0, dropped, owedWill }
end

-- The connection is ready for up to `window` unacknowledged messages.
function Lifecycle.open(id, epoch, window)
  local session, field = Records.held(id, epoch)
  if session then
    session.window = window
    Queue.stir(field)
  end
end

-- For an adapter: replaces what CONNECT said of the will and the expiry, and the first text of the annex.
-- Returns false if the connection has lost the session.
function Lifecycle.amend(id, epoch, will, expirySeconds, text)
  local session = Records.held(id, epoch)
  if not session then
    return false
  end
  session.expirySeconds = expirySeconds
  Wills.cancel(session)
  if will then
    Wills.store(session, will)
  end
  return Annex.write(id, epoch, 0, text)
end

function Lifecycle.detach(id, epoch, expirySeconds, keepsWill)
  local session, field = Records.held(id, epoch)
  if session then
    session.expirySeconds = expirySeconds
    if not keepsWill then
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
    Mail.send(session.node, { "discarded", Codec.number(field), session.epoch })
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
      Mail.send(call.caller, { "ended", Codec.number(field), session and session.links or {} })
      Alarm.schedule(ended, field, call.now + Limits.taskMs)
    end
  end)
end

return Lifecycle
