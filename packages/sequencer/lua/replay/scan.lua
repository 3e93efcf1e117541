-- Finds the keys of a replay by reading the history in order, no faster than the group takes them.
local Alarm = require("store/alarm")
local Effort = require("history/effort")
local Limits = require("partition/limits")
local Ready = require("dispatch/ready")
local Records = require("history/records")
local Rewinds = require("replay/rewinds")
local call = require("store/call")

-- Keys that fail keep their copies, so it is the ready ones that say whether the group has enough to do.
local function hasRoom(group, replay, size)
  local settings = call.settings
  local fitting = math.min(settings.maxMessages, settings.maxBytes / size) * Limits.replayShare
  local window = math.max(1, math.min(Limits.replayedKeysReady, fitting))
  return replay.copies < Limits.replayedKeys
    and replay.copyBytes < Limits.replayedBytes
    and math.min(replay.copies, Ready.count(group)) < window
end

-- One step. `visit(group, key)` is called for each key that joins the replay.
return function(group, replay, visit)
  local start = call.counters.history.start
  replay.isOvertaken, replay.scanned =
    replay.isOvertaken or replay.scanned < start, math.max(replay.scanned, start)
  if call.now < (replay.restsUntil or 0) then
    return Alarm.set(replay.restsUntil)
  elseif replay.waitsWith and not hasRoom(group, replay, replay.waitsWith) then
    return
  end
  replay.waitsWith = nil
  Effort.begin()
  while replay.scanned < replay.upTo and not Effort.isSpent() do
    local offset = replay.scanned
    local kind, _, next = Records.head(offset)
    local record = kind == Wire.recordKind.released and Records.read(offset)
    local key = record and record.key
    local rewind = key and Rewinds.of(replay, group.prefix .. key)
    if key and not rewind and not hasRoom(group, replay, record.bodyBytes) then
      replay.waitsWith = record.bodyBytes
      return
    end
    replay.scanned = next
    if key and not rewind then
      Rewinds.begin(replay, group.prefix .. key, offset)
      visit(group, key)
    elseif rewind and rewind.isDone and rewind.last == offset then
      Rewinds.all:delete(group.prefix .. key)
    end
  end
  if replay.scanned < replay.upTo then
    replay.restsUntil = call.now + Limits.replayRestMs
    Alarm.set(replay.restsUntil)
  end
end
