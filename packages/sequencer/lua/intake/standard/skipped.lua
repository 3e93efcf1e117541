-- The numbers of a key that were passed over. They tell a late message from a duplicate.
-- `state.skipped` lists { first, last } in order. Below `state.floor` nothing is known, and a message
-- counts as late, since that keeps it.
local Limits = require("partition/limits")

local Skipped = {}

local function trim(state)
  if #state.skipped > Limits.skippedRangesPerKey then
    state.floor = table.remove(state.skipped, 1)[2] + 1
  end
end

function Skipped.add(state, first, last)
  state.skipped = state.skipped or {}
  table.insert(state.skipped, { first, last })
  trim(state)
end

local function find(state, sequence)
  for place, range in ipairs(state.skipped or {}) do
    if range[1] <= sequence and sequence <= range[2] then
      return place
    end
  end
end

function Skipped.isListed(state, sequence)
  return find(state, sequence) ~= nil
end

function Skipped.has(state, sequence)
  return sequence < state.floor or Skipped.isListed(state, sequence)
end

-- The number has come after all, so another copy is a duplicate.
function Skipped.remove(state, sequence, increment)
  local place = find(state, sequence)
  if not place then
    return
  end
  local first, last = unpack(table.remove(state.skipped, place))
  if sequence < last then
    table.insert(state.skipped, place, { sequence + increment, last })
  end
  if first < sequence then
    table.insert(state.skipped, place, { first, sequence - increment })
  end
  trim(state)
end

-- The key is set back to `sequence`, so that no number from there on has been passed over.
function Skipped.forgetFrom(state, sequence)
  local ranges = {}
  for _, range in ipairs(state.skipped or {}) do
    ranges[#ranges + 1] = range[1] < sequence and { range[1], math.min(range[2], sequence - 1) } or nil
  end
  state.skipped, state.floor = ranges, math.min(state.floor, sequence)
end

return Skipped
