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

-- The same lists, in which each offer is followed by the held messages that it frees.
local function withFreed(freed, keys, ids, sizes, sequences, senders)
  local allKeys, allIds, allSizes, allSequences, at = {}, {}, {}, {}, 0
  local allSenders = senders and {}
  for place = 1, #keys do
    local key, message = keys[place], freed[place]
    at = at + 1
    allKeys[at], allIds[at], allSizes[at], allSequences[at] = key, ids[place], sizes[place], sequences[place]
    if senders then
      allSenders[at] = senders[place]
    end
    while message do
      at = at + 1
      allKeys[at], allIds[at], allSizes[at], allSequences[at] =
        key, message.id, message.size, message.sequence
      message = message.frees
    end
  end
  return allKeys, allIds, allSizes, allSequences, allSenders
end

-- Releases the offers that are due. Returns the indexes of the others, in order.
function Due.release(mode, lot)
  local due, freed, goOn, count = {}, nil, nil, #lot.keys
  if mode.pickDue and isSmooth(lot) then
    due, freed, goOn = mode.pickDue(lot)
  end
  local keys, bodies, sequences = lot.keys, lot.bodies, lot.sequences or {}
  local senders = call.settings.history and lot.senders
  if due ~= true then
    keys, bodies, sequences = pick(keys, due), pick(bodies, due), pick(sequences, due)
    senders = senders and pick(senders, due)
  end
  if #keys > 0 then
    local ids, sizes = Backlog.addAll(bodies)
    if freed then
      Dispatcher.releaseAll(withFreed(freed, keys, ids, sizes, sequences, senders))
      goOn()
    else
      Dispatcher.releaseAll(keys, ids, sizes, sequences, senders)
    end
  end
  return #keys == count and {} or others(due, count)
end

return Due
