-- A queue's head comes and goes.
local After = require("dispatch/after")
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Copies = require("partition/copies")
local DeadLetters = require("dead-letters/letters")
local Journal = require("history/journal")
local Queue = require("partition/queue")
local Ready = require("dispatch/ready")
local call = require("store/call")

local Heads = {}

local queues = Queue.all

-- `call.drained` has the keys of which some group has nothing left, for a resequencer that waits for that.
function Heads.noteDrained(key)
  if call.settings.maxRows then
    call.drained = call.drained or {}
    table.insert(call.drained, key)
  end
end

function Heads.takeDrained()
  local keys = call.drained or {}
  call.drained = nil
  return keys
end

-- `call.moved` has the fields of the queues that a replay may now have to feed (see replay/rewinds).
function Heads.noteMoved(group, field)
  if group.state.replay then
    call.moved = call.moved or {}
    table.insert(call.moved, field)
  end
end

function Heads.takeMoved()
  local fields = call.moved
  call.moved = nil
  return fields
end

-- Writes in the history what has become of a delivery of the queue's head.
function Heads.record(kind, group, key, field, details)
  if call.settings.history and group ~= call.handOverGroup then
    local queue, about = queues:get(field), Journal.aboutHead(group, field)
    local attempt = Queue.attempt(field, queue)
    details.attempt, details.replayed = attempt > 1 and attempt or nil, Copies.replayOf(queue) and true or nil
    about.sender = call.consumer
    Journal.note(kind, key, about, details)
  end
end

-- A message with these flags has become the head.
function Heads.arrive(group, key, field, flags)
  if flags < Wire.flag.after or not After.blocks(group, field) then
    Ready.push(group, key)
  end
end

-- The messages that were claimed together with the last head inherit that.
local function continueRun(field, trouble)
  local position = Queue.positionOf(queues:get(field))
  local isReplay = position <= (trouble.replayTo or 0)
  if isReplay or position <= trouble.runTo then
    local next = Queue.troubled(field)
    next.runTo, next.replayTo, next.returns = trouble.runTo, trouble.replayTo, isReplay and 1 or 0
  end
end

-- Takes the head off, and leaves the next to the caller. Returns true if there is one.
function Heads.remove(group, key, field, queue, trouble, id, size, flags)
  Backlog.release(id, size, flags)
  group.state.backlog = group.state.backlog - 1
  if call.counters.waiters then
    After.stir(key)
  end
  Heads.noteMoved(group, field)
  if not Queue.pop(field, queue) then
    Heads.noteDrained(key)
    return false
  elseif trouble and trouble.position then
    Queue.keepAbove(field, trouble.position)
  elseif trouble and trouble.runTo then
    continueRun(field, trouble)
  end
  return true
end

function Heads.next(group, key, field)
  local _, _, flags = Queue.head(queues:get(field))
  Heads.arrive(group, key, field, flags)
end

-- Takes the head off, and lets the key go on.
function Heads.advance(group, key, field)
  local queue = queues:get(field)
  if Heads.remove(group, key, field, queue, Queue.trouble(field, queue), Queue.head(queue)) then
    Heads.next(group, key, field)
  end
end

-- Copies the head to the dead letters. The caller takes it off.
function Heads.setAside(group, key, field, reason, detail)
  local id, _, flags, sequence = Queue.head(queues:get(field))
  local note = Backlog.noteOf(id, flags)
  DeadLetters.add(Bodies.get(id), {
    reason = reason,
    key = key,
    sequence = sequence,
    group = group.name,
    detail = detail,
    origin = note and note.origin,
    replayed = note and note.replay and true,
  }, Journal.aboutHead(group, field))
end

return Heads
