-- The ready keys of a group with priorities or sticky keys, in place of dispatch/ready's list.
-- A key's rank is when it became ready, less `ageing` for each level of its head's priority. So a level is
-- worth that much waiting, and no key starves. Each seat has a pool of its own. The pool "", and that of a
-- seat that is gone, are open to all. `state.pools` counts the keys of those that have any.
local Backlog = require("partition/backlog")
local Codec = require("store/codec")
local Limits = require("partition/limits")
local Queue = require("partition/queue")
local Seats = require("workload/seats")
local Sorted = require("store/sorted")
local State = require("store/state")
local call = require("store/call")

local Ranked = {}

-- An index of group, pool, NUL, rank and key.
local index = Sorted.named("ranked")

-- Ahead of any priority. Ranks are microseconds.
local FRONT = 2 ^ 49

local function prefixOf(group, pool)
  return group.prefix .. pool .. "\0"
end

-- By pool's prefix: the members that this call has added, and how many it has removed.
local function changesTo(prefix)
  call.poolChanges = call.poolChanges or {}
  call.poolChanges[prefix] = call.poolChanges[prefix] or { added = {}, removed = 0 }
  return call.poolChanges[prefix]
end

local function count(group, pool, change)
  local pools = group.state.pools or {}
  local total = (pools[pool] or 0) + change
  pools[pool] = total > 0 and total or nil
  group.state.pools = next(pools) and pools or nil
end

local function seatOf(group, pool)
  return group.state.seats and group.state.seats[pool]
end

local function headStart(group, key)
  local id, _, flags = Queue.head(Queue.all:get(group.prefix .. key))
  local note = Backlog.noteOf(id, flags)
  return (note and note.priority or 0) * (call.settings.ageingMs or 0) * 1000
end

function Ranked.push(group, key, hasWaited)
  local pool = Seats.of(group, key) or ""
  local prefix = prefixOf(group, pool)
  local member = prefix .. Codec.digits(State.stamp() - (hasWaited and FRONT or headStart(group, key))) .. key
  index:add(member)
  table.insert(changesTo(prefix).added, member)
  count(group, pool, 1)
  group.hasNewWork = group.hasNewWork or pool == ""
end

-- How many keys are open to all, and how many are bound.
function Ranked.count(group)
  local open, bound = 0, 0
  for pool, keys in pairs(group.state.pools or {}) do
    if seatOf(group, pool) then
      bound = bound + keys
    else
      open = open + keys
    end
  end
  return open, bound
end

-- Adds at least the pool's first `most` keys to `entries`.
local function read(entries, group, pool, most)
  local prefix = prefixOf(group, pool)
  local changes = changesTo(prefix)
  for _, members in ipairs({ index:withPrefix(prefix, most + changes.removed), changes.added }) do
    for _, member in ipairs(members) do
      if not index:hasRemoved(member) then
        local rank, at = struct.unpack(">I7", member, #prefix + 1)
        entries[#entries + 1] = { rank = rank, key = string.sub(member, at), pool = pool, member = member }
      end
    end
  end
end

local function remove(group, entry)
  local prefix = prefixOf(group, entry.pool)
  index:remove(entry.member)
  local changes = changesTo(prefix)
  changes.removed = changes.removed + 1
  count(group, entry.pool, -1)
end

-- Where a limit decides who goes, other nodes' keys are in the running too, or the caller could starve them.
local function candidates(group, room, share, allowance)
  local entries, openPools = {}, 0
  for pool in pairs(group.state.pools or {}) do
    local seat = seatOf(group, pool)
    if not seat and share > 0 and openPools < Limits.openPoolsPerCall then
      openPools = openPools + 1
      read(entries, group, pool, share)
    elseif seat and Seats.isExpected(seat) and (seat.node == call.caller or allowance < math.huge) then
      read(entries, group, pool, math.min(seat.room, room, allowance))
    end
  end
  table.sort(entries, function(a, b)
    return a.rank < b.rank
  end)
  return entries
end

-- Takes up to `room` keys for the caller, best first: its seats' own, and at most `share` open ones.
-- Returns the keys, the number of each one's seat if the group is sticky, and how many were open.
function Ranked.take(group, room, share, allowance)
  local keys, numbers, open, kept = {}, {}, 0, {}
  for _, entry in ipairs(candidates(group, room, share, allowance)) do
    if #keys == room or allowance == 0 then
      break
    end
    local seat, isTaken = seatOf(group, entry.pool), false
    if seat and seat.node ~= call.caller then
      kept[seat] = (kept[seat] or 0) + 1
      allowance = allowance - (kept[seat] <= seat.room and 1 or 0)
    elseif seat then
      isTaken = seat.room > 0
    elseif open < share then
      seat = group.state.seats and Seats.bind(group, entry.key)
      isTaken = seat ~= nil or not group.settings.sticky
      open = open + (isTaken and 1 or 0)
    end
    if isTaken then
      remove(group, entry)
      keys[#keys + 1], allowance = entry.key, allowance - 1
      if seat then
        numbers[#keys], seat.room = seat.number, seat.room - 1
      end
    end
  end
  return keys, numbers, open
end

-- Marks the caller's seats that have ready keys and no room, and returns their numbers.
function Ranked.owe(group)
  local numbers = {}
  for pool in pairs(group.state.pools or {}) do
    local seat = seatOf(group, pool)
    if seat and seat.node == call.caller and seat.room == 0 then
      numbers[#numbers + 1], seat.isOwed = seat.number, true
    end
  end
  return numbers
end

-- Drops some of a removed group's keys.
function Ranked.sweep(group)
  local entries = {}
  read(entries, group, (next(group.state.pools)), Limits.sweepPerCall)
  for _, entry in ipairs(entries) do
    remove(group, entry)
  end
end

return Ranked
