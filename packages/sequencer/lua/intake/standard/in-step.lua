-- Picks out of a lot the messages that standard mode can release at once: those of keys that hold nothing, as far as
-- each key's numbers follow one another, in whatever order they came. The rest of the lot is offered afterwards, one
-- by one. That ends as it would have if all had been, since a key is left alone from the first message that might not.
-- Only a refusal for a key that is ending no longer stops its publisher's later messages here. When those are sent
-- again, their numbers show them to be duplicates.
local KeyStates = require("partition/key-states")
local Sequence = require("intake/standard/sequence")
local call = require("store/call")

local InStep = {}

local function isOrdinary()
  local settings, counters = call.settings, call.counters
  return settings.increment == 1
    and not (settings.chained or settings.complete or counters.review or counters.naming)
    and (counters.waiters or 0) == 0
end

-- { the key's state, its next number, the indexes of the offers that came early by their numbers }, or false.
local function trackOf(key)
  local state = KeyStates.get(key) or Sequence.new()
  local isInStep = state.next and state.held == 0 and not (state.place or state.missing or state.endAt)
  return isInStep and { state = state, next = state.next, early = false }
end

local function save(key, track)
  local state = track.state
  if track.next > state.next then
    state.next, state.step, state.begun, state.skips = track.next, 1, true, false
    KeyStates.save(key, state)
    KeyStates.touch(key)
  end
end

-- Returns the indexes of the offers that are due, in the order of release.
function InStep.pickDue(lot)
  if not isOrdinary() then
    return {}
  end
  local keys, sequences, lastNumber = lot.keys, lot.sequences, call.settings.endNumber
  local due, count, tracks, isLeftAlone = {}, 0, {}, {}
  KeyStates.fetch(keys)
  for index = 1, #keys do
    local key, sequence = keys[index], sequences[index]
    local track = tracks[key]
    if track == nil then
      track = trackOf(key)
      tracks[key] = track
    end
    if track and not isLeftAlone[key] then
      local next, early = track.next, track.early
      if sequence < next or sequence >= lastNumber or early and early[sequence] then
        isLeftAlone[key] = true
      elseif sequence > next then
        track.early = early or {}
        track.early[sequence] = index
      else
        local ready = index
        repeat
          count, next = count + 1, next + 1
          due[count], ready = ready, early and early[next]
        until not ready
        track.next = next
      end
    end
  end
  for key, track in pairs(tracks) do
    if track then
      save(key, track)
    end
  end
  return due
end

return InStep
