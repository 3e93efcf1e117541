-- A node's reports of its deliveries' outcomes. Most settle a message with nothing unusual about it at its first
-- attempt. Those only lose their queue's head one by one, and the rest is done for all of them together.
-- Any other goes to dispatch/settle.
local After = require("dispatch/after")
local Backlog = require("partition/backlog")
local Claims = require("dispatch/claims")
local Groups = require("partition/groups")
local Journal = require("history/journal")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local Settle = require("dispatch/settle")
local State = require("store/state")
local call = require("store/call")

local Reports = {}

local headOf, restOf = Queue.head, Queue.rest

-- Stands for a queue that does not exist. No delivery has its position.
local NO_QUEUE = Queue.of("1234567", 0, 0, false, 0)
local SETTLED_AT_ONCE = { attempt = 1, outcome = "settled" }

-- Takes a flat list (see src/partition/wire.ts).
function Reports.take(name, reports)
  local group, counters = call.groupsByName[name], call.counters
  if not group then
    return
  end
  local fields, byField = Queue.fetch(group, reports, 1 + Wire.report.key, Wire.report.length)
  local isPlainGroup, returned = Groups.settlesPlainly(group), {}
  local isRecorded = call.settings.history and group ~= call.handOverGroup
  local recorded = isRecorded and { keys = {}, ids = {}, sequences = {}, positions = {}, consumers = {} }
  local settled, ready, ownIds, ownBytes, sharedIds, sharedSizes = {}, {}, {}, 0, {}, {}
  for index = 1, #fields do
    local at, field = 1 + (index - 1) * Wire.report.length, fields[index]
    local key, extras, queue = reports[at + Wire.report.key], reports[at + Wire.report.extras], byField[field]
    local id, size, flags, sequence, position, isTroubled = headOf(queue or NO_QUEUE)
    if extras or isTroubled or flags >= Wire.flag.noted or not isPlainGroup then
      call.consumer = reports[at + Wire.report.consumer]
      local isReturned =
        Settle.report(group, key, field, reports[at + Wire.report.position], extras or SETTLED_AT_ONCE)
      returned[#returned + 1], call.consumer = isReturned and key or nil, nil
    elseif position == reports[at + Wire.report.position] then
      settled[#settled + 1] = field
      if recorded then
        local count = #settled
        recorded.keys[count], recorded.ids[count], recorded.sequences[count] = key, id, sequence
        recorded.positions[count], recorded.consumers[count] = position, reports[at + Wire.report.consumer]
      end
      if flags < Wire.flag.shared then
        ownIds[#ownIds + 1], ownBytes = id, ownBytes + size
      else
        sharedIds[#sharedIds + 1], sharedSizes[id] = id, size
      end
      local rest, nextFlags = restOf(field, queue)
      byField[field] = rest
      if rest and (nextFlags < Wire.flag.after or not After.blocks(group, field)) then
        ready[#ready + 1] = key
      end
      if counters.waiters then
        After.stir(key)
      end
    end
  end
  if recorded then
    Journal.settledAll(group, recorded)
  end
  Claims.releaseAll(group, settled)
  Backlog.releaseAll(ownIds, ownBytes)
  Backlog.releaseShared(sharedIds, sharedSizes)
  group.state.backlog = group.state.backlog - #settled
  State.count("settled", #settled)
  Ready.pushAll(group, ready)
  Ready.putBack(group, returned)
end

return Reports
