-- The frame of every script that a lane calls: it applies a node's batches in order, and each once.
-- Its arguments are a packed head (see src/batch.ts), the packed operations, and the bodies that they refer to.
-- A batch that mends brings new settings, and fires no deadline, since that may be what fails under the old ones.
-- A repeat of the last batch changes nothing, and gets the same answer from the stored receipt.
-- A node is fenced out once its lease has run out, or its receipt has been taken away by a reaper.
-- Returns { "applied", summary, bodies }, { "lapsed", Redis's time } or { "unknown" }.
local Alarm = require("store/alarm")
local Bodies = require("store/bodies")
local Frame = require("store/frame")
local Mail = require("store/mail")
local Memory = require("store/memory")
local State = require("store/state")
local Writes = require("store/writes")
local call = require("store/call")

local Batch = {}

local function addFrameOperations(slot)
  function slot.operations.flush()
    return true
  end

  function slot.operations.reap(node, cursor)
    State.fields:delete("lane:" .. node)
    Mail.close(node)
    return slot.reap and slot.reap(node, cursor)
  end
end

local function apply(slot, operations)
  if slot.load then
    slot.load()
  end
  Mail.collect(slot.onMail)
  if not call.isMending and Alarm.take() then
    slot.onAlarm()
  end
  if slot.begin then
    slot.begin(operations)
  end
  local results = {}
  for index = 1, #operations do
    local operation = operations[index]
    results[index] = slot.operations[operation[1]](unpack(operation, 2)) or false
  end
  if slot.finish then
    slot.finish()
  end
  return results
end

local function run(slot)
  local head = cmsgpack.unpack(call.args[1])
  local receiptField = "lane:" .. head.node
  call.caller, call.isMending = head.node, head.mends
  State.fields:fetch({ "counters", receiptField, "mail:" .. head.node, slot.stateField })
  State.load()
  if call.wall > head.leaseEndsAt then
    return { "lapsed", call.wall }
  end

  local receipt = State.fields:get(receiptField)
  local last = receipt and select(2, cmsgpack.unpack_one(receipt)) or 0
  if head.number == last then
    -- Written again, so that a WAIT on this connection has something to wait for.
    Memory.unlock()
    redis.call("HSET", call.keys.state, receiptField, receipt)
    local _, summary, outgoing = cmsgpack.unpack(receipt)
    return { "applied", summary, Bodies.read(outgoing) }
  elseif head.previous ~= last then
    return { "unknown" }
  end

  local results = apply(slot, cmsgpack.unpack(call.args[2]))
  local bodies = Bodies.read(call.bodies.outgoing, slot.needsBodies)
  local summary = cmsgpack.pack({ results, call.events, Alarm.ringsInMs(), Memory.unlock() })
  State.fields:set(receiptField, cmsgpack.pack(head.number, summary, call.bodies.outgoing))
  State.save()
  Writes.save()
  return { "applied", summary, bodies }
end

-- Makes a script for a slot. `slot.operations` maps names to functions. The rest is optional:
--   stateField          another field of the `state` hash that every call reads
--   load()              puts in store/call what all the others need
--   onMail(event)       returns true for the caller's mail that need not go on to the caller
--   onAlarm()           fires the deadlines that are due, and sets the alarm for the others
--   begin(operations)   says what the operations will read, so that it is fetched in bulk
--   needsBodies         if true, a missing body fails the batch, and is not left to the node
--   finish()            runs after the last operation
--   reap(node, cursor)  releases some of what a departed node held; returns a cursor if there is more
function Batch.applying(slot)
  addFrameOperations(slot)
  return Frame.around(function()
    return run(slot)
  end)
end

return Batch
