-- Most messages need not wait for anything, and have nothing unusual about them. Their mode picks them out of a lot,
-- and they are accepted and released together, which takes a third of the work.
local Backlog = require("partition/backlog")
local Dispatcher = require("dispatch/dispatcher")
local Space = require("intake/space")
local call = require("store/call")

local Due = {}

-- Whether no offer of the lot can be filtered out, or refused for lack of room. Then it does not matter which is
-- dealt with first.
local function isSmooth(lot)
  return lot.isPlain
    and #lot.refused == 0
    and #call.groups > 0
    and not call.settings.filtersTopics
    and Space.fitsAll(#lot.keys, lot.bytes)
end

local function pick(column, indexes)
  local picked = {}
  for place = 1, #indexes do
    picked[place] = column[indexes[place]]
  end
  return picked
end

-- The indexes up to `count` that are not among `taken`, in order.
local function others(taken, count)
  local isTaken, left = {}, {}
  for place = 1, #taken do
    isTaken[taken[place]] = true
  end
  for index = 1, count do
    left[#left + 1] = not isTaken[index] and index or nil
  end
  return left
end

-- Releases the offers that are due. Returns the indexes of the others, in order.
function Due.release(mode, lot)
  local due, count = mode.pickDue and isSmooth(lot) and mode.pickDue(lot) or {}, #lot.keys
  local keys, bodies, sequences = lot.keys, lot.bodies, lot.sequences or {}
  if due ~= true then
    keys, bodies, sequences = pick(keys, due), pick(bodies, due), pick(sequences, due)
  end
  if #keys > 0 then
    local ids, sizes = Backlog.addAll(bodies)
    Dispatcher.releaseAll(keys, ids, sizes, sequences)
  end
  return #keys == count and {} or others(due, count)
end

return Due
