-- Picks out of a lot the messages that standard mode can release at once: as far as each key's numbers follow one
-- another, in whatever order they came, and with those that it holds. The rest of the lot is offered afterwards, one
-- by one. That ends as it would have if all had been, since a key is left alone from the first message that might not.
local Held = require("intake/held")
local KeyStates = require("partition/key-states")
local Pace = require("intake/pace")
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

-- The key's state, its next number, the prints of what is due, and the indexes of the offers that came early, by
-- their numbers. False if the key is not in step. One that holds messages must not hold its end.
local function trackOf(key, mayHold)
  local state = KeyStates.get(key) or Sequence.new()
  local isInStep = state.next
    and (state.held == 0 and not state.place or mayHold and state.place == "waiting")
    and not (state.missing or state.endAt or Past.get(key))
  return isInStep and { state = state, next = state.next, prints = "", early = false }
end

local function isHeld(key, state, sequence)
  return sequence <= state.highest and Held.of(key, state.held):numbered(sequence)
end

-- Takes the held messages that are next. Returns the first, and each has the one after it as `frees`.
local function free(key, track)
  local state, first, last = track.state, nil, nil
  local held = Held.of(key, state.held)
  while state.held > 0 do
    local message = held:lowest()
    if message.sequence ~= track.next then
      break
    elseif message.flags > 0 or not Pace.allows(key) then
      track.isLeftAlone = true
      break
    end
    held:pop()
    state.held, track.next, track.prints = state.held - 1, track.next + 1, track.prints .. message.print
    if last then
      last.frees = message
    end
    first, last = first or message, message
  end
  return first
end

-- Returns true if the key has gone on.
local function save(key, track)
  local state = track.state
  if track.next > state.next then
    Prints.note(state, state.next, track.prints)
    state.next, state.step, state.begun, state.skips = track.next, 1, true, false
    KeyStates.save(key, state)
    KeyStates.touch(key)
    return true
  end
end

-- Returns what a resequencer's `pickDue` does (see intake/modes).
function InStep.pickDue(lot)
  if not (lot.prints and isOrdinary()) then
    return {}
  end
  local keys, sequences, prints, lastNumber = lot.keys, lot.sequences, lot.prints, call.settings.endNumber
  local due, count, freed, tracks, isLeftAlone, mayHold = {}, 0, {}, {}, {}, not Sequence.hasEnd()
  KeyStates.fetch(keys)
  Past.fetch(keys)
  for index = 1, #keys do
    local key, sequence = keys[index], sequences[index]
    local track = tracks[key]
    if track == nil then
      track = trackOf(key, mayHold)
      tracks[key] = track
    end
    if track and not isLeftAlone[key] then
      local state, next, early = track.state, track.next, track.early
      if sequence < next or sequence >= lastNumber or early and early[sequence] then
        isLeftAlone[key] = true
      elseif sequence > next then
        track.early, isLeftAlone[key] = early or {}, state.held > 0 and isHeld(key, state, sequence) or nil
        track.early[sequence] = index
      else
        local ready = index
        repeat
          count, track.next, track.prints = count + 1, track.next + 1, track.prints .. prints[ready]
          due[count], freed[count] = ready, state.held > 0 and free(key, track) or nil
          ready = early and early[track.next]
        until not ready
        isLeftAlone[key] = track.isLeftAlone
      end
    end
  end
  local wereWaiting = {}
  for key, track in pairs(tracks) do
    if track and save(key, track) and track.state.place then
      wereWaiting[#wereWaiting + 1] = key
    end
  end
  return due,
    #wereWaiting > 0 and freed,
    function()
      for _, key in ipairs(wereWaiting) do
        Sequence.advance(key, tracks[key].state)
      end
    end
end

return InStep
