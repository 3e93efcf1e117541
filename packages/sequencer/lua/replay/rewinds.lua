-- Takes each key through a group's replay at its own pace. A copy of the key's next message in the history is put at
-- the front of its queue, and the one after that when it has gone. So a replayed message is delivered, retried and
-- given up like any other, and what was waiting stays in the queue behind it.
-- The copy's note has `replayOf`, its original position, and `replay`, the serial of its replay.
local After = require("dispatch/after")
local Attempts = require("dispatch/attempts")
local Backlog = require("partition/backlog")
local Claims = require("dispatch/claims")
local Codec = require("store/codec")
local Copies = require("partition/copies")
local Effort = require("history/effort")
local Groups = require("partition/groups")
local Hash = require("store/hash")
local Heads = require("dispatch/heads")
local Index = require("history/index")
local Queue = require("partition/queue")
local Reach = require("replay/reach")
local Ready = require("dispatch/ready")
local Records = require("history/records")
local Senders = require("history/senders")
local call = require("store/call")

-- `PAST_ALL` is higher than any offset.
local Rewinds = { PAST_ALL = 2 ^ 53 }

-- By a queue's field. A key without one has nothing to replay before the replay's `scanned`.
--   serial   of its replay
--   at       the offset from which its next message is looked for
--   size     of its copy, while it has one
--   isDone   nothing more is replayed, and `last` is then the offset of its last message, if that is known
Rewinds.all = Hash.named("rewinds", Codec.record({ "serial", "at", "size", "isDone", "last" }))

local rewinds, queues = Rewinds.all, Queue.all

function Rewinds.of(replay, field)
  local rewind = rewinds:get(field)
  return rewind and rewind.serial == replay.serial and rewind
end

-- The key is to be replayed from an offset on.
function Rewinds.begin(replay, field, offset)
  rewinds:set(field, { serial = replay.serial, at = offset })
  replay.keys = replay.keys + 1
end

function Rewinds.want(field)
  rewinds:want(field)
  queues:want(field)
  Claims.owners:want(field)
end

local function stateOf(field, queue)
  local trouble = Queue.trouble(field, queue)
  return trouble and trouble.state
end

-- Takes off a copy whose replay is over.
local function dropCopy(group, key, field, queue)
  if not stateOf(field, queue) then
    Ready.withdraw(group, key)
  end
  Attempts.forget(field)
  Backlog.excuse(-1, -select(2, Queue.head(queue)))
  Heads.advance(group, key, field)
end

-- The head that it displaces starts afresh when its turn comes again.
local function feed(group, key, field, record)
  local queue, body = queues:get(field), Records.bodyOf(record)
  local isReady = queue and not stateOf(field, queue)
  if queue and not isReady then
    After.forget(group, field)
    Attempts.forget(field)
  end
  local id = Backlog.copy(body, {
    replay = group.state.replay.serial,
    replayOf = record.position,
    missing = record.missing,
    priority = record.priority,
    origin = record.origin,
  })
  if record.id then
    Senders.add(id, { false, record.id })
  end
  local flags = Wire.flag.noted + (record.late and Wire.flag.late or 0)
  Queue.pushFront(field, Queue.of(id, #body, flags, record.sequence, record.position))
  Backlog.excuse(1, #body)
  group.state.backlog = group.state.backlog + 1
  if not isReady then
    Ready.push(group, key)
  end
  return #body
end

-- The key's next message for the group, or nil. `rewind.at` moves on to the one after it, so that it shows
-- whether trimming has taken any.
local function findNext(group, key, replay, rewind)
  local start, found = call.counters.history.start, nil
  replay.isOvertaken = replay.isOvertaken or rewind.at < math.min(start, replay.upTo)
  local from = math.max(rewind.at, start)
  if from >= replay.upTo then
    rewind.at = replay.upTo
    return nil
  end
  rewind.at = Index.walk(key, from, replay.upTo, false, function(offset, isReleased)
    if isReleased and (found or offset > from and Effort.isSpent()) then
      return false
    elseif isReleased then
      local record = Records.read(offset)
      found, rewind.last = record.key == key and Reach.isFor(group.settings.topics, record) and record, offset
    end
    return true
  end)
  return found
end

local function finish(group, key, field, replay, rewind)
  rewind.isDone, replay.keys = true, replay.keys - 1
  call.operator = replay.by
  Attempts.retry(group, key)
  call.operator = nil
  if replay.scanned >= (rewind.last and rewind.last + 1 or replay.upTo) then
    rewinds:delete(field)
  end
end

-- For a key that nobody has claimed and that has no copy. Returns false if its search is not over.
local function goOn(group, key, field, replay, rewind)
  rewinds:set(field, rewind)
  if rewind.size then
    replay.replayed, replay.copies = replay.replayed + 1, replay.copies - 1
    replay.copyBytes, rewind.size = replay.copyBytes - rewind.size, false
  end
  if not replay.upTo or Effort.isSpent() then
    return false
  end
  local record, queue = findNext(group, key, replay, rewind), queues:get(field)
  if record and not (queue and Queue.positionOf(queue) <= record.position) then
    rewind.size = feed(group, key, field, record)
    replay.copies, replay.copyBytes = replay.copies + 1, replay.copyBytes + rewind.size
  elseif record then
    -- From here on, the key's messages are still in its queue.
    local first = Queue.placeAfter(field, queue, record.position - 1)
    replay.stillWaiting = replay.stillWaiting + Queue.placeAfter(field, queue, replay.lastPosition) - first
    rewind.last = rewind.at >= replay.upTo and rewind.last
    finish(group, key, field, replay, rewind)
  elseif rewind.at >= replay.upTo then
    finish(group, key, field, replay, rewind)
  else
    return false
  end
  return true
end

-- Does what the group's replay needs for a key, if anything. A key that is claimed is looked at when that ends.
-- Returns false if it must be looked at again before it gets any other message.
function Rewinds.visit(group, key)
  local field, replay = group.prefix .. key, Groups.runningReplay(group)
  local queue = queues:get(field)
  if queue and (Claims.owners:get(field) or stateOf(field, queue) == "diverted") then
    return true
  end
  local serial = queue and Copies.replayOf(queue)
  if serial and replay and serial == replay.serial then
    return true
  elseif serial then
    dropCopy(group, key, field, queue)
  end
  local rewind = replay and Rewinds.of(replay, field)
  return not rewind or rewind.isDone or goOn(group, key, field, replay, rewind)
end

-- For a key that is about to be claimed, and that the replay may not have come to. Returns what Rewinds.visit does.
function Rewinds.admit(group, key)
  local field, replay = group.prefix .. key, Groups.runningReplay(group)
  local upTo = replay and (replay.upTo or Rewinds.PAST_ALL)
  if replay and replay.scanned < upTo and not Rewinds.of(replay, field) then
    local from = replay.scanned
    if replay.upTo and not Effort.isSpent() then
      from = Index.walk(key, from, upTo, false, function(_, isReleased)
        return not isReleased
      end)
    end
    if from < upTo then
      Rewinds.begin(replay, field, from)
    end
  end
  return Rewinds.visit(group, key)
end

return Rewinds
