-- What the resequencer remembers of each key, and the indexes of the keys that wait for something.
local Alarm = require("store/alarm")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Once = require("store/once")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local KeyStates = {}

-- A Codec.record that is written out, because Lua resizes a table four times to give it so many fields one by one.
local standardCodec = {}

-- What few keys have.
local RARE =
  { "rival", "echo", "epoch", "epochs", "birth", "session", "closer", "closedBy", "isCut", "strays" }

local function rareOf(state)
  local values = {}
  for index, name in ipairs(RARE) do
    values[index] = state[name] or false
  end
  return values
end

function standardCodec.encode(state)
  local hasRare = state.rival or state.epoch or state.birth or state.closer or state.isCut
  return cmsgpack.pack({
    state.next or false,
    state.held or false,
    state.place or false,
    state.since or false,
    state.highest or false,
    state.begun or false,
    state.floor or false,
    state.skipped or false,
    state.missing or false,
    state.scanned or false,
    state.open or false,
    state.endAt or false,
    state.skips or false,
    state.step or false,
    state.base and call.settings.increment or false,
    state.base or false,
    state.printed or false,
    state.early or false,
    state.recent or false,
    hasRare and rareOf(state) or nil,
  })
end

-- A key's next number is its last plus the `increment` that is in force now. Its prints hold only for the
-- increment that they were taken with.
function standardCodec.decode(bytes)
  local values, increment = cmsgpack.unpack(bytes), call.settings.increment
  local step, rare = values[14], values[20]
  local state = {
    next = step and step ~= increment and values[1] - step + increment or values[1],
    step = step and increment,
    held = values[2],
    place = values[3],
    since = values[4],
    highest = values[5],
    begun = values[6],
    floor = values[7],
    base = values[15] == increment and values[16],
    printed = values[17],
    early = values[18],
    recent = values[19],
  }
  -- A table of more than 16 fields costs twice as much, and most keys have none of these.
  if values[8] or values[9] or values[10] or values[11] or values[12] or values[13] then
    state.skipped, state.missing, state.scanned, state.open, state.endAt, state.skips = unpack(values, 8, 13)
  end
  for index = 1, rare and #RARE or 0 do
    state[RARE[index]] = rare[index]
  end
  return state
end

-- Each mode says what its fields mean. `place` and `since` say which index a key is in, and its score there.
local codecs = {
  fifo = Codec.record({ "next" }),
  standard = standardCodec,
  ["best-effort"] = Codec.record({ "last", "held", "place", "since", "windows" }),
}

local states = Hash.named("keys", {
  encode = function(state)
    return codecs[call.settings.mode].encode(state)
  end,
  decode = function(bytes)
    return codecs[call.settings.mode].decode(bytes)
  end,
})

-- Scores say since when, and not until when, so that a changed timeout applies to every key.
KeyStates.index = {
  starting = Sorted.named("starting"),
  waiting = Sorted.named("waiting"),
  ["timed-out"] = Sorted.named("timedOut"),
  diverted = Sorted.named("diverted"),
}

-- Keys by when they were last active, if that can end them.
local idle = Sorted.named("idle")

function KeyStates.want(key)
  states:want(key)
end

function KeyStates.fetch(keys)
  states:fetch(keys)
end

function KeyStates.get(key)
  return states:get(key)
end

function KeyStates.hasRoom()
  return (call.counters.keys or 0) < call.settings.maxKeys
end

function KeyStates.save(key, state)
  if not states:get(key) then
    State.count("keys", 1)
  end
  states:set(key, state)
end

-- Moves a key to an index, or with false out of any. It is looked at again `delayMs` after `since`.
function KeyStates.place(key, state, place, since, delayMs)
  if state.place == place and state.since == since then
    return
  end
  if state.place then
    KeyStates.index[state.place]:remove(key)
  end
  if place then
    KeyStates.index[place]:add(key, since)
  end
  if delayMs then
    Alarm.set(since + delayMs)
  end
  state.place, state.since = place, since
end

function KeyStates.touch(key)
  local idleMs = call.settings.idleMs
  if idleMs then
    idle:add(key, call.now)
    Alarm.set(call.now + idleMs)
  end
end

-- For a key that was last active while that could not end it. Its idle time starts now.
function KeyStates.touchIfUnknown(key)
  if call.settings.idleMs and not idle:score(key) then
    KeyStates.touch(key)
  end
end

-- No key is idle while the index is being filled (see catalog/keys).
local function canBeIdle()
  local review = call.counters.review
  return call.settings.idleMs and not (review and review.keys and review.keys.fillsIdle)
end

-- Whether the key's idle time has run out since it was last touched.
function KeyStates.isIdle(key)
  return canBeIdle() and not idle:score(key)
end

function KeyStates.forget(key)
  if states:get(key) then
    State.count("keys", -1)
    states:delete(key)
  end
  if call.settings.idleMs then
    idle:remove(key)
  end
end

-- That a key has ended is remembered for a while, for messages that wait for one of its own.
function KeyStates.markEnded(key)
  Once.mark("ended:" .. key, call.settings.dedupWindowMs)
end

function KeyStates.hasEnded(key)
  return Once.isMarked("ended:" .. key)
end

function KeyStates.fireIdle(onIdle)
  if canBeIdle() then
    Alarm.fireDue(idle, call.settings.idleMs, function(key)
      idle:remove(key)
      local state = states:get(key)
      if state then
        onIdle(key, state)
      end
    end)
  end
end

return KeyStates
