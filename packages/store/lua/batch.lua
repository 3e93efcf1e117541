-- The frame of every script that a lane calls: it applies a node's batches in order, and each once.
-- ARGV: the node's incarnation, the batch's number, when the node's lease runs out, the packed operations.
-- After a batch that failed there are two more: "retry" or "mend", and the number of the last that did not fail.
-- A batch that mends brings new settings, and fires no deadline, since that may be what fails under the old ones.
-- A repeat of the last batch changes nothing, and gets the same answer from the stored receipt.
-- A node is fenced out once its lease has run out, or its receipt has been taken away by a reaper.
-- Returns { "applied", summary, bodies }, { "lapsed", Redis's time } or { "unknown" }.
local Alarm = require("store/alarm")
local Bodies = require("store/bodies")
local Clock = require("store/clock")
local Memory = require("store/memory")
local Mail = require("store/mail")
local State = require("store/state")
local Writes = require("store/writes")

local Batch = {}

local RECEIPT = "lane:" .. Mail.caller
Batch.isMending = ARGV[5] == "mend"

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
  addFrameOperations(slot)
  local events = Mail.collect(slot.onMail)
  if not Batch.isMending and Alarm.take() then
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
  return results, events
end

-- `slot.operations` maps names to functions. The rest is optional:
--   onMail(event)       returns true for the caller's mail that need not go on to the caller
--   onAlarm()           fires the deadlines that are due, and sets the alarm for the others
--   begin(operations)   says what the operations will read, so that it is fetched in bulk
--   needsBodies         if true, a missing body fails the batch, and is not left to the node
--   finish()            runs after the last operation
--   reap(node, cursor)  releases some of what a departed node held; returns a cursor if there is more
function Batch.run(slot)
  local number = tonumber(ARGV[2])
  local previous = tonumber(ARGV[6]) or number - 1
  if Clock.wall > tonumber(ARGV[3]) then
    return { "lapsed", Clock.wall }
  end

  State.fields:want("mail:" .. Mail.caller)
  local receipt = State.fields:get(RECEIPT)
  local last = receipt and select(2, cmsgpack.unpack_one(receipt)) or 0
  if number == last then
    -- Written again, so that a WAIT on this connection has something to wait for.
    Memory.unlock()
    redis.call("HSET", State.fields.key, RECEIPT, receipt)
    local _, summary, attached = cmsgpack.unpack(receipt)
    return { "applied", summary, Bodies.pack(attached) }
  elseif previous ~= last then
    return { "unknown" }
  end

  local results, events = apply(slot, cmsgpack.unpack(ARGV[4]))
  local bodies = Bodies.pack(Bodies.attached, slot.needsBodies)
  local summary = cmsgpack.pack({ results, events, Alarm.ringsInMs(), Memory.unlock() })
  State.fields:set(RECEIPT, cmsgpack.pack(number, summary, Bodies.attached))
  Writes.save()
  return { "applied", summary, bodies }
end

return Batch
