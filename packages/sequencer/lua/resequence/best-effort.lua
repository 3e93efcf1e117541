-- The resequencer that sorts what arrives within a window.
local Alarm = require("store/alarm")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Dispatcher = require("dispatch/dispatcher")
local Hash = require("store/hash")
local Held = require("resequence/held")
local Keys = require("store/keys")
local Late = require("resequence/late")
local Pace = require("resequence/pace")
local Settings = require("settings")
local Sorted = require("store/sorted")

local BestEffort = {}

-- A key's state: the last number released, how many messages it holds, and its open windows, of which
-- there is a second only during the first one's buffer. A window is { openedAt, count, highest }.
-- The second window's messages all sort after the first's, so a window is the `count` lowest held.
local states = Hash.open(Keys.keys, Codec.record({ "last", "held", "windows" }))

-- Keys by when their first window opened.
local waiting = Sorted.open(Keys.waiting)

local function lengthMs()
  return Settings.current.windowMs + Settings.current.bufferMs
end

local function watch(key, state)
  local window = state.windows[1]
  if window then
    waiting:add(key, window.openedAt)
    Alarm.set(window.openedAt + lengthMs())
  else
    waiting:remove(key)
  end
end

-- Releases the windows that have closed.
local function advance(key, state)
  local window = state.windows[1]
  while window and Clock.now >= window.openedAt + lengthMs() and Pace.allows(key) do
    local message = Held.of(key, state.held):pop()
    state.last, state.held, window.count = message.sequence, state.held - 1, window.count - 1
    Dispatcher.release(key, message.id, message.size, message.sequence, 0)
    states:set(key, state)
    if window.count == 0 then
      table.remove(state.windows, 1)
      window = state.windows[1]
      watch(key, state)
    end
  end
end

local function windowFor(key, state, sequence)
  local windows = state.windows
  for _, window in ipairs(windows) do
    if
      sequence < window.highest
      or window == windows[#windows] and Clock.now < window.openedAt + Settings.current.windowMs
    then
      return window
    end
  end
  windows[#windows + 1] = { openedAt = Clock.now, count = 0, highest = sequence }
  watch(key, state)
  return windows[#windows]
end

function BestEffort.willOffer(key)
  states:want(key)
end

function BestEffort.offer(offer)
  local key, sequence = offer.key, offer.sequence
  local state = states:get(key) or { last = false, held = 0, windows = {} }
  advance(key, state)
  if state.last and sequence < state.last then
    return Late.offer(offer)
  elseif not offer.fits then
    return false
  end
  Held.of(key, state.held):add(offer, Clock.now)
  local window = windowFor(key, state, sequence)
  state.held, window.count, window.highest =
    state.held + 1, window.count + 1, math.max(window.highest, sequence)
  states:set(key, state)
  return true
end

local function revisit(key)
  advance(key, states:get(key))
end

function BestEffort.onAlarm()
  Pace.resume(revisit)
  Alarm.fireDue(waiting, lengthMs(), revisit)
end

function BestEffort.describe(key)
  local state = states:get(key) or { held = 0, windows = {} }
  local window = state.windows[1]
  return { state = window and "waiting" or "idle", held = state.held, since = window and window.openedAt }
end

return BestEffort
