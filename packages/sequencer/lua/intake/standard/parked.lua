-- Offers that came while their key's sequence was ending, which may take several calls (see intake/pace).
-- They are kept as they came, and offered again in order once it has. `counters.parked` counts their keys.
local Alarm = require("store/alarm")
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Limits = require("partition/limits")
local Pace = require("intake/pace")
local Sorted = require("store/sorted")
local Space = require("intake/space")
local State = require("store/state")
local call = require("store/call")

local Parked = {}

-- They are among the held messages, as the key, the byte 1 and the body's id. The rest is in the message's note.
local index = Sorted.named("held")
-- The keys that have some, by when to try again.
local parking = Sorted.named("parking")

local KEPT = {
  "sequence",
  "print",
  "flags",
  "previous",
  "after",
  "epoch",
  "session",
  "priority",
  "clientId",
  "sender",
  "hasRestarted",
}

local function keptOf(offer)
  local kept = {}
  for _, name in ipairs(KEPT) do
    kept[name] = offer[name]
  end
  return kept
end

function Parked.has(key)
  return call.counters.parked and parking:score(key)
end

-- Returns false if there is no room. A redriven letter waits where it is.
function Parked.add(offer)
  if offer.redrive or offer.isBehindRefusal or not (offer.fits or Space.hasReserve()) then
    return false
  end
  if not Parked.has(offer.key) then
    Alarm.schedule(parking, offer.key, call.now)
    State.count("parked", 1)
  end
  index:add(offer.key .. "\1" .. Backlog.copy(offer.body, { parked = keptOf(offer) }))
  call.justParked = call.justParked or {}
  call.justParked[offer.key] = true
  return true
end

-- Returns what `take` did with it.
local function offerAgain(key, member, take)
  local id = string.sub(member, #key + 2)
  local offer = keptOf(Backlog.noteOf(id, Wire.flag.noted).parked)
  offer.sender = call.settings.history and offer.sender
  offer.key, offer.body, offer.fits, offer.wasParked = key, Bodies.get(id), true, true
  local result = take(offer)
  if result then
    index:remove(member)
    Backlog.release(id, #offer.body, Wire.flag.noted)
  else
    Backlog.note(id, Wire.flag.noted, "parked", keptOf(offer))
  end
  return result
end

-- Returns how long to wait before going on with the key, or nil if it has no more.
local function resume(key, take)
  local members = index:withPrefix(key .. "\1", Limits.sweepPerCall)
  for _, member in ipairs(members) do
    if Pace.isBehind(key) or not Pace.allows(key) then
      return Pace.delayOf(key)
    end
    local result = offerAgain(key, member, take)
    if not result then
      return result == false and Limits.deadLetterPollMs or 0
    end
  end
  return (#members == Limits.sweepPerCall or call.justParked and call.justParked[key]) and 0 or nil
end

-- `take` returns nil for an offer that must go on waiting, and false if the dead letters have no room for it.
function Parked.onAlarm(take)
  if call.counters.parked then
    Alarm.fireDue(parking, 0, function(key)
      local delayMs = resume(key, take)
      if delayMs then
        Alarm.schedule(parking, key, call.now + delayMs)
      else
        parking:remove(key)
        call.counters.parked = call.counters.parked > 1 and call.counters.parked - 1 or nil
      end
    end)
  end
end

return Parked
