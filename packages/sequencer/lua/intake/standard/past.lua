-- The last sequence of each key that ended, or was cut short by a restart, for `dedupWindow`.
-- It has the fields of the key's state that say which numbers were used, and for what. `counters.pasts` counts them.
local Alarm = require("store/alarm")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local Past = {}

local FIELDS = {
  "endedAt",
  "next",
  "floor",
  "skipped",
  "base",
  "printed",
  "early",
  "recent",
  "stride",
  "isCut",
  "rival",
  "echo",
  "epoch",
  "epochs",
  "birth",
  "session",
  "closedBy",
}

local pasts = Hash.named("past", Codec.record(FIELDS))
local ends = Sorted.named("ends")

function Past.fetch(keys)
  if call.counters.pasts then
    pasts:fetch(keys)
  end
end

-- One that was numbered in other steps says nothing about today's numbers.
function Past.get(key)
  local past = call.counters.pasts and pasts:get(key)
  local settings = call.settings
  return past
    and call.now < past.endedAt + settings.dedupWindowMs
    and past.stride == settings.increment
    and past
end

function Past.save(key, past)
  pasts:set(key, past)
end

function Past.remember(key, state)
  local past = {}
  for _, name in ipairs(FIELDS) do
    past[name] = state[name] or false
  end
  past.endedAt, past.stride, past.echo = call.now, call.settings.increment, false
  if not (call.counters.pasts and pasts:get(key)) then
    State.count("pasts", 1)
  end
  pasts:set(key, past)
  ends:add(key, call.now)
  Alarm.set(call.now + call.settings.dedupWindowMs)
end

function Past.forget(key)
  if call.counters.pasts and pasts:get(key) then
    call.counters.pasts = call.counters.pasts > 1 and call.counters.pasts - 1 or nil
    pasts:delete(key)
  end
  ends:remove(key)
end

function Past.onAlarm()
  if call.counters.pasts then
    local due = {}
    Alarm.fireDue(ends, call.settings.dedupWindowMs, function(key)
      due[#due + 1] = key
    end)
    pasts:fetch(due)
    for _, key in ipairs(due) do
      Past.forget(key)
    end
  end
end

return Past
