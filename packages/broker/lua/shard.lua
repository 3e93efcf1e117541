-- One batch for one shard of the sessions: connections come and go, messages are queued, and what the
-- calling node's clients have room for is delivered. Numbered, fenced and safe to repeat (see store/batch).
local Annex = require("sessions/annex")
local Batch = require("store/batch")
local Codec = require("store/codec")
local Enqueue = require("sessions/enqueue")
local Lifecycle = require("sessions/lifecycle")
local Once = require("store/once")
local Queue = require("sessions/queue")
local Received = require("sessions/received")
local Records = require("sessions/records")
local Wills = require("sessions/wills")

local shard = {
  operations = {
    attach = Lifecycle.attach,
    open = Lifecycle.open,
    amend = Lifecycle.amend,
    detach = Lifecycle.detach,
    discard = Lifecycle.discard,
    forget = Lifecycle.forget,
    enqueue = Enqueue.enqueue,
    tail = Queue.tail,
    adopt = Queue.adopt,
    received = Queue.received,
    note = Received.note,
    notes = Received.list,
    readAnnex = Annex.read,
    writeAnnex = Annex.write,
    willPublished = Wills.published,
    willRefused = Wills.refused,
    awaitWill = Wills.await,
    unmark = Once.unmark,
    acknowledge = Queue.acknowledge,
  },
  load = Queue.load,
  reap = Lifecycle.reap,
  finish = Queue.flush,
}

function shard.operations.stir(id)
  Queue.stir(Codec.digits(id))
end

function shard.onAlarm()
  Lifecycle.onAlarm()
  Wills.onAlarm()
  Once.onAlarm()
end

function shard.onMail(event)
  if event[1] == "stir" then
    shard.operations.stir(event[2])
    return true
  end
end

function shard.begin(operations)
  for _, operation in ipairs(operations) do
    if operation[1] == "enqueue" then
      Enqueue.prepare(operation[2])
    elseif operation[1] == "attach" then
      Lifecycle.willAttach(operation[2])
    elseif operation[1] == "acknowledge" then
      local field = Codec.digits(operation[2])
      Records.all:want(field)
      Queue.willAcknowledge(field, operation[4])
    end
  end
end

return Batch.applying(shard)
