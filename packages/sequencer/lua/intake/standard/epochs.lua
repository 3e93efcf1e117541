-- A key's epochs. They need not rise, so the one that was seen last is the current one.
local KeyStates = require("partition/key-states")
local Limits = require("partition/limits")
local call = require("store/call")

local Epochs = {}

-- Its place among the key's earlier epochs, or nil.
function Epochs.placeOf(state, epoch)
  for place = 1, state.epochs and #state.epochs or 0 do
    if state.epochs[place] == epoch then
      return place
    end
  end
end

-- The key has accepted a message of this epoch.
function Epochs.adopt(state, epoch)
  if state.epoch and state.epoch ~= epoch then
    state.epochs = { state.epoch, unpack(state.epochs or {}, 1, Limits.earlierEpochs - 1) }
  end
  state.epoch, state.strays = epoch, false
end

-- Notes a late message of an earlier epoch. One that goes on sending for `dedupWindow` while the current one is silent
-- is alive: its id came round again, or a straggler displaced it. It is then no longer earlier, and this returns true.
function Epochs.noteStray(key, state, epoch)
  local strays = state.strays and state.strays[1] == epoch and state.strays or { epoch, call.now, 0 }
  strays[3] = strays[3] + 1
  local isAlive = strays[3] > Limits.nearSteps and call.now >= strays[2] + call.settings.dedupWindowMs
  if isAlive then
    table.remove(state.epochs, Epochs.placeOf(state, epoch))
  end
  state.strays = not isAlive and strays
  KeyStates.save(key, state)
  return isAlive
end

return Epochs
