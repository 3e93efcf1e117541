-- How much more of the history one piece of work may read, so that no call holds Redis up.
-- A record or a page of the index counts as 1.
local Limits = require("partition/limits")
local call = require("store/call")

local Effort = {}

function Effort.begin()
  call.effortLeft = Limits.historyReadsPerStep
end

function Effort.spend(amount)
  call.effortLeft = (call.effortLeft or 0) - amount
end

function Effort.isSpent()
  return call.effortLeft <= 0
end

return Effort
