-- Marks that make a write happen once, although its author may repeat it from another node or connection.
-- A mark lasts until its author removes it, or its time is up.
local Alarm = require("store/alarm")
local Sorted = require("store/sorted")
local call = require("store/call")

local Once = {}

local marks = Sorted.named("once")

function Once.isMarked(id)
  local expiresAt = marks:score(id)
  return expiresAt and expiresAt > call.now
end

-- When a mark runs out, or false if there is none.
function Once.endOf(id)
  local expiresAt = marks:score(id)
  return expiresAt and expiresAt > call.now and expiresAt
end

function Once.mark(id, forMs)
  Alarm.schedule(marks, id, call.now + forMs)
end

-- Takes false, or { id, ms } from src/once.ts. Returns true, and marks it, if the write is yet to be done.
function Once.claim(once)
  if once and Once.isMarked(once[1]) then
    return false
  elseif once then
    Once.mark(once[1], once[2])
  end
  return true
end

function Once.unmark(id)
  marks:remove(id)
end

function Once.onAlarm()
  Alarm.fireDue(marks, 0, Once.unmark)
end

return Once
