-- Begins and ends a partition's history, saves what a call has added, and trims the oldest records.
-- `counters.history` has what history/blocks, records, index, recent and senders describe, and:
--   oldest        the stamp of the first record, if there is one
--   wholeFrom     the time from which nothing is missing, in milliseconds
--   givenUpBytes  what was trimmed because Redis was full
--   spreadAt      the place, and the `time`, at which the number of partitions last changed
local Alarm = require("store/alarm")
local Blocks = require("history/blocks")
local Index = require("history/index")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local Memory = require("store/memory")
local Recent = require("history/recent")
local Records = require("history/records")
local Senders = require("history/senders")
local Writes = require("store/writes")
local call = require("store/call")

local Upkeep = {}

-- Trimming goes a little beyond the limit on size, and lags a little behind that on age, so that few calls do any.
local SPARE_SHARE, MOST_SPARE_BYTES = 1 / 32, 256 * 1024
local LAG_SHARE, LONGEST_LAG_MS = 1 / 20, 10 * 1000
-- What a full Redis takes in one call, as a share of the history and at least.
local SHED_SHARE, LEAST_SHED_BYTES = 1 / 16, 256 * 1024

function Upkeep.bytes(log)
  return log.next - log.start + log.indexBytes + (log.recent and log.recent.bytes or 0)
end

local function trimTo(log, place)
  if place.offset > log.start then
    Index.noteTrimmed((place.offset - log.start) / (log.next - log.start))
    log.start, log.startCount = place.offset, place.count
    log.oldest = log.start < log.next and (select(2, Records.head(log.start))) or nil
    log.wholeFrom = log.oldest and math.floor(log.oldest / 1000) or call.now
  end
end

-- It reads nothing, so that it also ends a history that is damaged.
local function trimAll(log)
  trimTo(log, { offset = log.next, count = log.nextCount })
  log.wholeFrom, log.spreadAt, call.records = call.now, nil, nil
  Recent.forget()
end

local function begin()
  local offset = call.counters.historyEndedAt or 0
  call.counters.history, call.counters.historyEndedAt =
    {
      start = offset,
      next = offset,
      firstBlock = Blocks.numberAt(offset),
      startCount = 0,
      nextCount = 0,
      indexBytes = 0,
      tails = 0,
      wholeFrom = call.now,
      givenUpBytes = 0,
    }, nil
  return call.counters.history
end

-- Newer settings are in force. `before` is what the last ones said of history.
function Upkeep.onConfigured(before)
  local settings = call.settings.history
  local log = call.counters.history or settings and begin()
  if log and not (settings and before) then
    trimAll(log)
  elseif log and settings.partitions ~= before.partitions then
    log.spreadAt = Records.ending()
    log.spreadAt.time = call.now
  end
end

local function hasStaleBlocks(log)
  return log.firstBlock < Blocks.numberAt(log.start)
end

local function holdsAnything(log)
  return log.start < log.next or hasStaleBlocks(log) or log.next % Blocks.BYTES > 0 or log.tails > 0
end

-- Whether this call is going to give up some history.
function Upkeep.sheds()
  local log = call.counters.history
  return log ~= nil and Memory.unlock() and holdsAnything(log)
end

-- The calling node is told, so that it can warn of the loss.
local function giveUp(log)
  local start, length, givenUp = log.start, log.next - log.start, log.givenUpBytes
  local bytes = math.min(math.max(length * SHED_SHARE, LEAST_SHED_BYTES), Limits.blocksPerCall * Blocks.BYTES)
  if bytes >= length then
    log.givenUpBytes = log.givenUpBytes + Records.ending().offset - start
    trimAll(log)
  else
    trimTo(log, Records.seekOffset(start + bytes))
    log.givenUpBytes = log.givenUpBytes + log.start - start
  end
  if log.givenUpBytes > givenUp then
    Mail.send(call.caller, { "shed" })
  end
end

local function expiresAt(log, settings)
  return math.floor(
    log.oldest / 1000 + settings.keepMs + math.min(settings.keepMs * LAG_SHARE, LONGEST_LAG_MS)
  )
end

local function trim(log, settings)
  if log.oldest and call.now >= expiresAt(log, settings) then
    trimTo(log, Records.seekTime(call.now - settings.keepMs))
  end
  local bytes = Upkeep.bytes(log)
  local excess = bytes + Records.ending().offset - log.next - settings.maxBytes
  -- While the index is being swept, it is not known how much is too much.
  if excess > 0 and log.oldest and not log.sweepLeft then
    local spare = math.min(settings.maxBytes * SPARE_SHARE, MOST_SPARE_BYTES)
    -- When much goes, so does its part of the index.
    local share = excess > bytes / 8 and (log.next - log.start) / bytes or 1
    trimTo(log, Records.seekOffset(log.start + excess * share + spare))
  end
end

-- Deletes all that is left of a history without records.
local function wipe(log)
  local keys = call.keys
  Recent.forget()
  Writes.later("UNLINK", keys.blocks, keys.openBlock, keys.marks, keys.indexTails, keys.indexPages)
  local number = math.ceil(log.next / Blocks.BYTES)
  log.start, log.next, log.firstBlock = number * Blocks.BYTES, number * Blocks.BYTES, number
  log.indexBytes, log.tails, log.sweepCursor, log.sweepLeft = 0, 0, nil, nil
end

local function deleteTrimmed(log)
  local last = math.min(Blocks.numberAt(log.start), log.firstBlock + Limits.blocksPerCall)
  for number = log.firstBlock, last - 1 do
    Records.deleteBlock(number)
  end
  log.firstBlock = last
  if log.start == log.next and not call.records then
    return not hasStaleBlocks(log) and holdsAnything(log) and wipe(log)
  elseif log.sweepLeft then
    Index.sweep()
  end
end

local function index(log, settings)
  local recent = log.recent or { count = 0, bytes = 0, since = call.now }
  local count, dueAt =
    recent.count + (call.named and call.named.count or 0), recent.since + Limits.unindexedMs
  if
    count >= Limits.unindexedRecords
    or call.now >= dueAt
    or recent.bytes > settings.maxBytes * SPARE_SHARE
  then
    return Index.absorb()
  elseif call.named then
    Recent.save()
  end
  Alarm.set(dueAt)
end

-- At the end of a call on a partition that has history.
function Upkeep.finish()
  local log, settings = call.counters.history, call.settings.history
  if not call.isMending then
    if Memory.unlock() then
      giveUp(log)
    elseif settings then
      trim(log, settings)
    end
    deleteTrimmed(log)
  end
  if call.records then
    Records.save()
  end
  if call.named or log.recent then
    index(log, settings)
  end
  Senders.save()

  if not settings and not holdsAnything(log) then
    Writes.later("UNLINK", call.keys.senders)
    call.counters.history, call.counters.historyEndedAt = nil, log.next
  elseif log.oldest then
    local isBehind = log.sweepLeft or hasStaleBlocks(log) or Upkeep.bytes(log) > settings.maxBytes
    Alarm.set(isBehind and call.now or expiresAt(log, settings))
  elseif holdsAnything(log) then
    Alarm.set(call.now)
  end
end

return Upkeep
