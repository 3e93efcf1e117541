-- Begins, drives and ends the groups' replays. They are ordered in the destination's record, so every node tells
-- every partition of them, and any node's batch takes the next step. A group's last is its `state.replay`:
--   id, serial       the order's id, and a number for the partition's own use
--   by, cancelledBy  the operators
--   state            "running", "finished" or "cancelled", and `endedAt` when it ended
--   scanned, upTo    the offsets between which keys are still to be found (see replay/scan). `upTo` and
--                    `lastPosition` are set at the end of the call that begins it, when that call's records are saved
--   keys             how many are on their way through it, and `copies` and `copyBytes` what these have queued
--   replayed, stillWaiting, isOvertaken   its progress (see src/inspect/replay-stats.ts)
-- `counters.isReplaying` is set while there is anything for this module to do.
local Alarm = require("store/alarm")
local Backlog = require("partition/backlog")
local Clock = require("store/clock")
local Effort = require("history/effort")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Journal = require("history/journal")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Reach = require("replay/reach")
local Records = require("history/records")
local Rewinds = require("replay/rewinds")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")
local scan = require("replay/scan")

local Replays = {}

-- The fields of the keys that are to be looked at in a later call.
local seeking = Sorted.named("seeking")

local function visitLater(field, delayMs)
  call.counters.isSeeking = true
  Alarm.schedule(seeking, field, call.now + (delayMs or 0))
end

-- Keys that are named all join at once, so replay/scan does not keep them to the limit on bytes.
local function lacksRoom(group, key)
  local replay = Groups.runningReplay(group)
  local isFull = replay and replay.scanned == Rewinds.PAST_ALL and replay.copyBytes >= Limits.replayedBytes
  local rewind = isFull and Rewinds.of(replay, group.prefix .. key)
  return rewind and not rewind.last and not Queue.all:get(group.prefix .. key)
end

local function visit(group, key)
  if lacksRoom(group, key) then
    visitLater(group.prefix .. key, Limits.replayPollMs)
  elseif not Rewinds.visit(group, key) then
    visitLater(group.prefix .. key)
  end
end

local function visitAll(fields)
  for _, field in ipairs(fields) do
    Rewinds.want(field)
  end
  for _, field in ipairs(fields) do
    local group, key = Groups.split(field)
    if group then
      visit(group, key)
    end
  end
end

-- What replays that are over have left is cleared away, with `counters.clearing` as the cursor.
local function startClearing()
  call.counters.clearing, call.counters.isReplaying = "0", true
end

local function clear()
  local fields, cursor = Rewinds.all:scan(call.counters.clearing, Limits.sweepPerCall)
  local stale = {}
  for _, field in ipairs(fields) do
    local group = Groups.split(field)
    local replay = group and Groups.runningReplay(group)
    if not (replay and Rewinds.of(replay, field)) then
      Rewinds.all:delete(field)
      stale[#stale + 1] = field
    end
  end
  call.counters.clearing = cursor or nil
  visitAll(stale)
end

local function conclude(replay, state)
  replay.state, replay.endedAt = state, Clock.toWall(call.now)
  startClearing()
end

-- `order` is a ReplayOrder of src/partition/orders.ts.
local function begin(group, order)
  State.count("lastReplay", 1)
  local log = call.settings.history and call.counters.history
  local from = log and Reach.from(order.since).offset or 0
  local replay = {
    id = order.id,
    serial = call.counters.lastReplay,
    by = order.by,
    state = "running",
    -- Keys that are named need not be found.
    scanned = order.keys and Rewinds.PAST_ALL or from,
    keys = 0,
    copies = 0,
    copyBytes = 0,
    replayed = 0,
    stillWaiting = 0,
    isOvertaken = false,
  }
  if Groups.runningReplay(group) then
    startClearing()
  end
  group.state.replay, call.counters.isReplaying = replay, true
  for _, key in ipairs(order.keys or {}) do
    Rewinds.begin(replay, group.prefix .. key, from)
    visitLater(group.prefix .. key)
  end
  -- A partition that was added later is told of old replays too, and must be free to take its seal.
  if log and replay.keys == 0 and from == Records.ending().offset then
    conclude(replay, "finished")
  end
  return replay
end

local function note(kind, group, order, by, isFirst)
  for _, key in ipairs(order.keys or isFirst and { false } or {}) do
    Journal.note(kind, key, { group = group.name }, { by = by, since = kind == "replay" and order.since })
  end
end

-- Newer settings are in force, which came with these orders (see src/partition/orders.ts).
function Replays.onConfigured(orders)
  for _, order in ipairs(orders.replays or {}) do
    local group = call.groupsByName[order.group]
    local replay = group.state.replay
    if not replay or replay.id ~= order.id then
      replay = begin(group, order)
      note("replay", group, order, order.by, orders.isFirst)
    end
    if order.cancelledBy and not replay.cancelledBy then
      replay.cancelledBy = order.cancelledBy
      note("replay-cancelled", group, order, order.cancelledBy, orders.isFirst)
    end
    if replay.state == "running" and order.cancelledBy then
      conclude(replay, "cancelled")
    elseif replay.state == "running" and not call.settings.history then
      replay.isOvertaken = true
      conclude(replay, "finished")
    end
  end
  for _, state in ipairs(call.counters.removedGroups or {}) do
    if state.replay then
      startClearing()
    end
  end
end

-- Feeds the keys that have moved on. Before each claim, and at the end of a call.
function Replays.feed()
  Effort.begin()
  while call.moved do
    visitAll(Heads.takeMoved())
  end
end

-- At the start of a call, unless it mends: the work that nothing else prompts.
function Replays.step()
  Effort.begin()
  if call.counters.clearing then
    clear()
  end
  if call.counters.isSeeking then
    local fields, first = seeking:upTo(call.now, Limits.sweepPerCall / 4), seeking:lowest()
    call.counters.isSeeking = first and true
    if first then
      Alarm.set(first)
    end
    for _, field in ipairs(fields) do
      seeking:remove(field)
    end
    visitAll(fields)
  end
end

-- For keys that are about to be claimed: puts in front of each what it is to replay first. Returns the set of those
-- for which that is not known yet.
function Replays.admit(group, keys)
  local unsure = {}
  if Groups.runningReplay(group) or call.counters.clearing and group.state.replay then
    Effort.begin()
    for _, key in ipairs(keys) do
      Rewinds.want(group.prefix .. key)
    end
    for _, key in ipairs(keys) do
      unsure[key] = not Rewinds.admit(group, key)
      -- One that had been withdrawn is not made ready again, so no claim would come back to it.
      if unsure[key] then
        visitLater(group.prefix .. key)
      end
    end
  end
  return unsure
end

-- At the end of a call, while the groups can still be told of ready keys.
function Replays.advance()
  Replays.feed()
  for _, group in ipairs(call.groups) do
    local replay = Groups.runningReplay(group)
    if replay and replay.upTo and replay.scanned < replay.upTo and not call.isMending then
      scan(group, replay, visit)
    end
    if replay and replay.upTo and replay.scanned >= replay.upTo and replay.keys == 0 then
      conclude(replay, "finished")
    end
  end
end

-- After the call's records have been saved.
function Replays.finish()
  local counters, isRunning = call.counters, false
  for _, group in ipairs(call.groups) do
    local replay = Groups.runningReplay(group)
    if replay and not replay.upTo then
      replay.upTo, replay.lastPosition = counters.history.next, counters.stamp or 0
      Alarm.set(call.now)
    end
    isRunning = isRunning or replay ~= nil
  end
  if counters.clearing then
    Alarm.set(call.now)
  elseif not (isRunning or counters.isSeeking) then
    counters.isReplaying = Backlog.endExcuse() or nil
  end
end

return Replays
