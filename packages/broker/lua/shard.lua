-- One batch for one shard of the sessions: connections come and go, messages are queued, and what the
-- calling node's clients have room for is delivered. Numbered, fenced and safe to repeat (see store/batch).
-- What the operations take and give is in src/sessions/wire.ts.
local Annex = require("sessions/annex")
local Batch = require("store/batch")
local Codec = require("store/codec")
local Enqueue = require("sessions/enqueue")
local Events = require("sessions/events")
local Lifecycle = require("sessions/lifecycle")
local Once = require("store/once")
local Queue = require("sessions/queue")
local Received = require("sessions/received")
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
  local id = Events.stirredBy(event)
  if id then
    shard.operations.stir(id)
    return true
  end
end

-- By operation: takes the same arguments, and says what it will read.
local PREPARE =
  { enqueue = Enqueue.prepare, attach = Lifecycle.willAttach, acknowledge = Queue.willAcknowledge }

function shard.begin(operations)
  for _, operation in ipairs(operations) do
    local prepare = PREPARE[operation[1]]
    if prepare then
      prepare(unpack(operation, 2))
    end
  end
end

return Batch.applying(shard)
