-- The resequencer that sorts what has arrived: within a window, or while the key's last rows are worked on.
-- A key's state is the `last` number released, how many messages it has `held`, and its open `windows`, of
-- which there is a second only during the first one's buffer. A window is { openedAt, count, highest }.
-- The second window's messages all sort after the first's, so a window is the `count` lowest held.
local Alarm = require("store/alarm")
local Backlog = require("partition/backlog")
local Dispatcher = require("dispatch/dispatcher")
local Events = require("partition/events")
local Heads = require("dispatch/heads")
local Held = require("intake/held")
local KeyStates = require("partition/key-states")
local Late = require("intake/late")
local Pace = require("intake/pace")
local call = require("store/call")

local BestEffort = {}

local function newState()
  return { last = false, held = 0, place = false, since = false, windows = {} }
end

local function lengthMs()
  return call.settings.windowMs + call.settings.bufferMs
end

local function releaseLowest(key, state)
  local message = Held.of(key, state.held):pop()
  state.last, state.held = message.sequence, state.held - 1
  Dispatcher.release(key, message.id, message.size, message.sequence, message.flags)
  KeyStates.touch(key)
end

local function releaseWindows(key, state)
  local window = state.windows[1]
  while window and call.now >= window.openedAt + lengthMs() and Pace.allows(key) do
    releaseLowest(key, state)
    window.count = window.count - 1
    if window.count == 0 then
      table.remove(state.windows, 1)
      window = state.windows[1]
    end
  end
  KeyStates.place(
    key,
    state,
    window and "waiting" or false,
    window and window.openedAt or false,
    window and lengthMs()
  )
end

-- A lot of rows leaves whole, so the pace is asked only whether it may begin.
local function releaseRows(key, state)
  while state.held > 0 and Dispatcher.isDrained(key) and Pace.allows(key) do
    for _ = 1, math.min(state.held, call.settings.maxRows) do
      releaseLowest(key, state)
      Pace.spend()
    end
  end
  KeyStates.place(key, state, state.held > 0 and "waiting", state.held > 0 and (state.since or call.now))
end

local function advance(key, state)
  if call.settings.maxRows then
    releaseRows(key, state)
  else
    releaseWindows(key, state)
  end
  KeyStates.save(key, state)
end

local function join(key, state, sequence)
  local windows, joined = state.windows, nil
  for _, window in ipairs(windows) do
    local isOpen = window == windows[#windows] and call.now < window.openedAt + call.settings.windowMs
    joined = joined or (sequence < window.highest or isOpen) and window or nil
  end
  if not joined then
    joined = { openedAt = call.now, count = 0, highest = sequence }
    windows[#windows + 1] = joined
  end
  joined.count, joined.highest = joined.count + 1, math.max(joined.highest, sequence)
  KeyStates.place(key, state, "waiting", windows[1].openedAt, lengthMs())
end

BestEffort.willOffer = KeyStates.fetch

function BestEffort.offer(offer)
  local key, sequence, byRows = offer.key, offer.sequence, call.settings.maxRows
  local state = KeyStates.get(key)
  if state and not byRows then
    advance(key, state)
  end
  if state and state.last and sequence < state.last then
    return Late.offer(offer)
  elseif not (offer.fits and (state or KeyStates.hasRoom())) then
    return false
  end
  state = state or newState()
  local id, flags = Backlog.add(offer, 0)
  local message = { id = id, size = #offer.body, flags = flags, sequence = sequence }
  Held.of(key, state.held):add(message, call.now)
  state.held = state.held + 1
  if byRows then
    -- Rows are chosen once the whole batch is in.
    Heads.noteDrained(key)
  else
    join(key, state, sequence)
  end
  KeyStates.save(key, state)
  return true
end

-- Nothing is late any more, or only what is below `next`. What the key holds goes out as it would have.
function BestEffort.reset(key, next)
  local state = KeyStates.get(key) or newState()
  state.last = next
  if next or state.held > 0 then
    KeyStates.save(key, state)
    KeyStates.touch(key)
  else
    KeyStates.forget(key)
  end
  Events.emit("reset", key, { next = next or nil })
end

function BestEffort.onDrained(key)
  local state = KeyStates.get(key)
  if state then
    advance(key, state)
  end
end

function BestEffort.onAlarm()
  Pace.resume(BestEffort.onDrained)
  KeyStates.fireIdle(function(key, state)
    if state.held == 0 then
      KeyStates.forget(key)
    end
  end)
  if not call.settings.maxRows then
    Alarm.fireDue(KeyStates.index.waiting, lengthMs(), BestEffort.onDrained)
  end
end

return BestEffort
