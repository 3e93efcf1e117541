-- Picks out of a lot the messages that standard mode can release at once: those of keys that hold nothing, as far as
-- each key's numbers follow one another, in whatever order they came. The rest of the lot is offered afterwards, one
-- by one. That ends as it would have if all had been, since a key is left alone from the first message that might not.
local KeyStates = require("partition/key-states")
local Past = require("intake/standard/past")
local Prints = require("intake/standard/prints")
local Sequence = require("intake/standard/sequence")
local call = require("store/call")

local InStep = {}

local function isOrdinary()
  local settings, counters = call.settings, call.counters
  return settings.increment == 1
    and not (settings.chained or settings.complete or settings.wrap)
    and not (counters.review or counters.naming or counters.parked)
    and (counters.waiters or 0) == 0
end

-- The key's state, its next number, the prints of its due offers, and the indexes of the offers that came early,
-- by their numbers. False if the key is not in step.
local function trackOf(key)
  local state = KeyStates.get(key) or Sequence.new()
  local isInStep = state.next and state.held == 0 and not (state.place or state.missing or state.endAt)
  return isInStep and not Past.get(key) and { state = state, next = state.next, prints = "", early = false }
end

local function save(key, track)
  local state = track.state
  if track.next > state.next then
    Prints.note(state, state.next, track.prints)
    state.next, state.step, state.begun, state.skips = track.next, 1, true, false
    KeyStates.save(key, state)
    KeyStates.touch(key)
  end
end

-- Returns the indexes of the offers that are due, in the order of release.
function InStep.pickDue(lot)
  if not (lot.prints and isOrdinary()) then
    return {}
  end
  local keys, sequences, prints, lastNumber = lot.keys, lot.sequences, lot.prints, call.settings.endNumber
  local due, count, tracks, isLeftAlone = {}, 0, {}, {}
  KeyStates.fetch(keys)
  Past.fetch(keys)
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
          count, next, track.prints = count + 1, next + 1, track.prints .. prints[ready]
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
