-- Wills. One is stored with each connection that has one, and falls due when that ends without DISCONNECT.
-- A node publishes it, and reports back. If it does not, the will is given to another.
-- A client id's wills are published in order, and its next connection's messages wait for them.
local Alarm = require("store/alarm")
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Limits = require("limits")
local Mail = require("store/mail")
local Sorted = require("store/sorted")
local call = require("store/call")

local Wills = {}

-- Both by the id of the will's body. `isNext`: it is due, and waits only for an earlier will of its client id.
local wills =
  Hash.named("wills", Codec.record({ "clientId", "user", "size", "handedOut", "isNext", "wasRefused" }))
local due = Sorted.named("dueWills")

-- By client id: the ids of its ended connections' wills, oldest first. A node of the first release does not keep
-- this up, so it may name wills that are gone.
local owed = Hash.named("owedWills", Codec.table)

local function saveOwed(clientId, ids)
  if #ids > 0 then
    owed:set(clientId, ids)
  elseif owed:get(clientId) then
    owed:delete(clientId)
  end
end

-- The ids of the wills that a client id's ended connections have left, and that are not yet published.
function Wills.owedBy(clientId)
  local ids = {}
  for _, id in ipairs(owed:get(clientId) or {}) do
    ids[#ids + 1] = wills:get(id) and id or nil
  end
  return ids
end

function Wills.willAsk(clientId)
  owed:want(clientId)
end

-- Notes that the will of a connection that has ended comes before whatever its client publishes next.
function Wills.owe(session)
  local ids = Wills.owedBy(session.clientId)
  if session.will and wills:get(session.will) and ids[#ids] ~= session.will then
    ids[#ids + 1] = session.will
    saveOwed(session.clientId, ids)
  end
end

local function remove(id)
  local clientId = wills:get(id).clientId
  local wasFirst = Wills.owedBy(clientId)[1] == id
  due:remove(id)
  wills:delete(id)
  Bodies.release(id, false)
  local ids = Wills.owedBy(clientId)
  saveOwed(clientId, ids)
  if wasFirst and ids[1] and wills:get(ids[1]).isNext then
    Alarm.schedule(due, ids[1], call.now)
  end
end

function Wills.refused(number)
  local id = Codec.digits(number)
  local will = wills:get(id)
  if will then
    will.wasRefused = true
    wills:set(id, will)
  end
end

-- Returns false once the will is published, and else the WillState of the first that its client owes.
-- With `prods`, one that was refused is tried again now.
function Wills.await(number, prods)
  local id = Codec.digits(number)
  if not wills:get(id) then
    return false
  end
  local firstId = Wills.owedBy(wills:get(id).clientId)[1] or id
  local first = wills:get(firstId)
  if first.wasRefused and prods then
    first.wasRefused = false
    wills:set(firstId, first)
    Alarm.schedule(due, firstId, call.now)
  end
  return first.wasRefused and Wire.willState.refused or Wire.willState.waiting
end

-- `will` is a SentWill (see src/sessions/wire.ts).
function Wills.store(session, will)
  local body = Bodies.given(will.body)
  session.will, session.willDelay, session.willAt = Bodies.add(body, will.body), will.delaySeconds, false
  wills:add(session.will, { clientId = session.clientId, user = session.user, size = #body, handedOut = 0 })
end

-- Takes the will from its session. One that has not fallen due is never published.
function Wills.cancel(session)
  if session.willAt and session.willAt <= call.now then
    Wills.owe(session)
  elseif session.will and wills:get(session.will) then
    remove(session.will)
  end
  session.will = false
end

-- The will falls due within this time, if not sooner.
function Wills.schedule(session, inMs)
  local time = call.now + inMs
  if session.will then
    Wills.owe(session)
  end
  if session.will and (not session.willAt or time < session.willAt) then
    session.willAt = time
    Alarm.schedule(due, session.will, time)
  end
end

-- Returns true if no other node was given it, so that nobody will repeat the publishing.
function Wills.published(number)
  local id = Codec.digits(number)
  local will = wills:get(id)
  if will then
    remove(id)
  end
  return will and will.handedOut == 1
end

function Wills.onAlarm()
  local bytes = 0
  Alarm.fireDue(due, 0, function(id)
    local will = wills:get(id)
    local first = Wills.owedBy(will.clientId)[1]
    if first and Codec.number(first) < Codec.number(id) then
      will.isNext = true
      wills:set(id, will)
      Alarm.schedule(due, id, call.now + Limits.taskMs)
    elseif bytes < Limits.deliveredBytesPerCall then
      bytes, will.handedOut = bytes + will.size, will.handedOut + 1
      wills:set(id, will)
      Alarm.schedule(due, id, call.now + Limits.taskMs)
      Mail.send(call.caller, {
        type = Wire.event.will,
        id = Codec.number(id),
        body = Bodies.attach(id),
        clientId = will.clientId,
        user = will.user or nil,
        isRepeat = will.handedOut > 1,
      })
    end
  end)
end

return Wills
