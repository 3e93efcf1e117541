-- Wills. One is stored with each connection that has one, and falls due when that ends without DISCONNECT.
-- A node publishes it, and reports back. If it does not, the will is given to another.
local Alarm = require("store/alarm")
local Bodies = require("store/bodies")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Limits = require("limits")
local Mail = require("store/mail")
local Sorted = require("store/sorted")

local Wills = {}

-- Both by the id of the will's body.
local wills = Hash.open(Keys.wills, Codec.record({ "clientId", "user", "size", "handedOut" }))
local due = Sorted.open(Keys.dueWills)

local function remove(id)
  due:remove(id)
  wills:delete(id)
  Bodies.release(id, false)
end

-- `will` is { body, delay in seconds }.
function Wills.store(session, will)
  session.will, session.willDelay, session.willAt = Bodies.add(will[1]), will[2], false
  wills:add(
    session.will,
    { clientId = session.clientId, user = session.user, size = #will[1], handedOut = 0 }
  )
end

-- Takes the will from its session. One that has not fallen due is never published.
function Wills.cancel(session)
  if session.will and not (session.willAt and session.willAt <= Clock.now) then
    remove(session.will)
  end
  session.will = false
end

-- The will falls due within this time, if not sooner.
function Wills.schedule(session, inMs)
  local time = Clock.now + inMs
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
    if bytes < Limits.deliveredBytesPerCall then
      local will = wills:get(id)
      bytes, will.handedOut = bytes + will.size, will.handedOut + 1
      wills:set(id, will)
      Alarm.schedule(due, id, Clock.now + Limits.taskMs)
      Mail.send(
        Mail.caller,
        { "will", Codec.number(id), Bodies.attach(id), will.clientId, will.user, will.handedOut > 1 }
      )
    end
  end)
end

return Wills
