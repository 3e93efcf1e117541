-- Messages whose number was used for other content, and the keys that have lately had them.
local Clock = require("store/clock")
local DeadLetters = require("dead-letters/letters")
local Events = require("partition/events")
local Limits = require("partition/limits")
local State = require("store/state")
local call = require("store/call")

local Conflicts = {}

-- In the slot's state: a list of { key, count, sequence, at }, the latest first.
local FIELD = "conflicts"

function Conflicts.list()
  local stored, recent = State.fields:get(FIELD), {}
  for _, entry in ipairs(stored and cmsgpack.unpack(stored) or {}) do
    recent[#recent + 1] = Clock.toWall(call.now) < entry.at + Limits.conflictListedMs and entry or nil
  end
  return recent
end

local function save(list)
  State.fields:set(FIELD, #list > 0 and cmsgpack.pack(list))
end

-- The list without a key, and the key's entry.
local function without(key)
  local list = Conflicts.list()
  for place, entry in ipairs(list) do
    if entry.key == key then
      return list, table.remove(list, place)
    end
  end
  return list
end

function Conflicts.forget(key)
  local list, entry = without(key)
  if entry then
    save(list)
  end
end

function Conflicts.clear()
  save({})
end

-- Conflicts leave some room among the dead letters, since the lack of it refuses other messages.
function Conflicts.take(offer)
  local key, sequence, used = offer.key, offer.sequence, call.counters.deadLetterBytes or 0
  local most = call.settings.maxDeadLetterBytes
  State.count("conflicts", 1)
  Events.emit("conflict", key, { sequence = sequence }, offer)
  if used + #offer.body <= most * Limits.conflictShare then
    DeadLetters.add(
      offer.body,
      { reason = "conflict", key = key, sequence = sequence, sender = offer.sender }
    )
  else
    State.count("dropped", 1)
  end

  local list, entry = without(key)
  local count = entry and entry.count + 1 or 1
  table.insert(list, 1, { key = key, count = count, sequence = sequence, at = Clock.toWall(call.now) })
  list[Limits.conflictsListed + 1] = nil
  save(list)
end

return Conflicts
