-- The messages that the partition has accepted and that are not yet settled by every group.
-- A message is its body's id, its size, its sequence number or false, and the sum of its flags (see
-- src/partition/wire.ts).
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Senders = require("history/senders")
local Targets = require("partition/targets")
local call = require("store/call")

local Backlog = {}

local band = bit.band

-- What few messages have:
--   missing    the numbers skipped just before it
--   after      the message that it waits for (dispatch/after)
--   priority   if above 0
--   origin     { destination/group, hops, tag, reason } of the stage that handed it over
--   handOver   where it is going, while it is in the hand-over group (pipelines/routes)
--   replay     with `replayOf`, that it is a copy from the history (replay/rewinds)
local notes = Hash.named("notes", Codec.table)

function Backlog.load()
  local counters = call.counters
  counters.messages, counters.bytes = counters.messages or 0, counters.bytes or 0
end

function Backlog.has(flags, flag)
  return flags >= flag and band(flags, flag) > 0
end

-- Accepts an offer. Returns its body's id, and `flags` with `noted` if it has a note.
function Backlog.add(offer, flags)
  local body, counters = offer.body, call.counters
  counters.messages, counters.bytes = counters.messages + 1, counters.bytes + #body
  counters.accepted = (counters.accepted or 0) + 1
  local id = Bodies.add(body, offer.bodyPlace)
  if offer.sender then
    Senders.add(id, offer.sender)
  end
  if offer.priority or offer.origin then
    notes:add(id, { priority = offer.priority or nil, origin = offer.origin or nil })
    return id, flags + Wire.flag.noted
  end
  return id, flags
end

-- Accepts offers that have no note, by their bodies' places. Returns their ids and their sizes.
function Backlog.addAll(places)
  local counters, bytes, ids, sizes = call.counters, 0, Bodies.addAll(places)
  for index = 1, #sizes do
    bytes = bytes + sizes[index]
  end
  counters.messages, counters.bytes = counters.messages + #ids, counters.bytes + bytes
  counters.accepted = (counters.accepted or 0) + #ids
  return ids, sizes
end

-- Adds a message that the partition has made itself, with a note. Returns its body's id.
function Backlog.copy(body, note)
  call.counters.messages = call.counters.messages + 1
  call.counters.bytes = call.counters.bytes + #body
  local id = Bodies.add(body)
  notes:add(id, note)
  return id
end

-- Adds to the message's note. Returns its flags, which now say that it has one.
function Backlog.note(id, flags, name, value)
  local note = Backlog.noteOf(id, flags) or {}
  note[name] = value
  notes:set(id, note)
  return bit.bor(flags, Wire.flag.noted)
end

function Backlog.noteOf(id, flags)
  return flags >= Wire.flag.noted and band(flags, Wire.flag.noted) > 0 and notes:get(id)
end

-- One holder is done with the message. It leaves the backlog with the last.
function Backlog.release(id, size, flags)
  if Bodies.release(id, flags > 0 and band(flags, Wire.flag.shared) > 0) then
    local counters = call.counters
    counters.messages, counters.bytes = counters.messages - 1, counters.bytes - size
    if flags > 0 and band(flags, Wire.flag.noted) > 0 then
      local after = call.counters.naming and notes:get(id).after
      if after and after[3] ~= nil then
        Targets.remove(after[1])
      end
      notes:delete(id)
    end
  end
end

-- The same for messages that are not shared and have no note. `bytes` is their size together.
function Backlog.releaseAll(ids, bytes)
  local counters = call.counters
  Bodies.releaseAll(ids)
  counters.messages, counters.bytes = counters.messages - #ids, counters.bytes - bytes
end

-- The same for messages that are shared and have no note.
function Backlog.releaseShared(ids, sizesById)
  local counters = call.counters
  for _, id in ipairs(Bodies.releaseShared(ids)) do
    counters.messages, counters.bytes = counters.messages - 1, counters.bytes - sizesById[id]
  end
end

-- A replayed message does not count against the limits. Nor, once it is settled, does a message that had to wait
-- meanwhile. So `counters.excused` rises with each, and falls only when no replay runs and the backlog drains.
function Backlog.excuse(messages, bytes)
  local excused = call.counters.excused or { messages = 0, bytes = 0 }
  excused.messages, excused.bytes =
    math.max(0, excused.messages + messages), math.max(0, excused.bytes + bytes)
  call.counters.excused = excused
end

-- At the end of a call in which no replay runs. Returns whether any message is still excused.
function Backlog.endExcuse()
  local counters, excused = call.counters, call.counters.excused
  if excused then
    excused.messages, excused.bytes =
      math.min(excused.messages, counters.messages), math.min(excused.bytes, counters.bytes)
    counters.excused = excused.messages > 0 and excused or nil
  end
  return counters.excused ~= nil
end

-- The messages and bytes that count against the limits.
function Backlog.counted()
  local counters, excused = call.counters, call.counters.excused
  if excused then
    return math.max(0, counters.messages - excused.messages), math.max(0, counters.bytes - excused.bytes)
  end
  return counters.messages, counters.bytes
end

return Backlog
