-- The messages that the partition has accepted and that are not yet settled by every group.
-- A message is its body's id, its size, its sequence number or false, and the sum of its flags.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")
local State = require("store/state")

-- LATE: its turn had passed. SHARED: several groups have it. NOTED: it has a note. AFTER: it waits for a
-- message of another key. VOID: it only fills its number. LAST, FIRST: it ends or starts its sequence.
local Backlog = { LATE = 1, SHARED = 2, NOTED = 4, AFTER = 8, VOID = 16, LAST = 32, FIRST = 64 }

local SHARED, NOTED, band = Backlog.SHARED, Backlog.NOTED, bit.band

local counters = State.counters
counters.messages = counters.messages or 0
counters.bytes = counters.bytes or 0

-- What few messages have:
--   missing    the numbers skipped just before it
--   after      the message that it waits for (dispatch/after)
--   priority   if above 0
--   origin     { destination/group, hops, tag, reason } of the stage that handed it over
--   handOver   where it is going, while it is in the hand-over group (pipelines/routes)
local notes = Hash.open(Keys.notes, Codec.table)

function Backlog.has(flags, flag)
  return flags >= flag and band(flags, flag) > 0
end

-- Accepts an offer. Returns its body's id, and `flags` with NOTED if it has a note.
function Backlog.add(offer, flags)
  local body = offer.body
  counters.messages = counters.messages + 1
  counters.bytes = counters.bytes + #body
  counters.accepted = (counters.accepted or 0) + 1
  local id = Bodies.add(body)
  if offer.priority or offer.origin then
    notes:add(id, { priority = offer.priority or nil, origin = offer.origin or nil })
    return id, flags + NOTED
  end
  return id, flags
end

-- Adds a message that the partition has made itself, with a note. Returns its body's id.
function Backlog.copy(body, note)
  counters.messages = counters.messages + 1
  counters.bytes = counters.bytes + #body
  local id = Bodies.add(body)
  notes:add(id, note)
  return id
end

-- Adds to the message's note. Returns its flags, which now say that it has one.
function Backlog.note(id, flags, name, value)
  local note = Backlog.noteOf(id, flags) or {}
  note[name] = value
  notes:set(id, note)
  return bit.bor(flags, NOTED)
end

function Backlog.noteOf(id, flags)
  return flags >= NOTED and band(flags, NOTED) > 0 and notes:get(id)
end

-- One holder is done with the message. It leaves the backlog with the last.
function Backlog.release(id, size, flags)
  if Bodies.release(id, flags > 0 and band(flags, SHARED) > 0) then
    counters.messages = counters.messages - 1
    counters.bytes = counters.bytes - size
    if flags > 0 and band(flags, NOTED) > 0 then
      local after = counters.naming and notes:get(id).after
      if after and after[3] ~= nil then
        require("partition/targets").remove(after[1])
      end
      notes:delete(id)
    end
  end
end

return Backlog
