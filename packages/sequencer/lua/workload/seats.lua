-- A sticky group's consumers, and the keys that are bound to each. `state.seats` has, by a name that is never
-- used again: { node, number, weight, room, keys = how many are bound to it, toldAt, isOwed }.
-- `isOwed`: its node knows that keys wait for it, and claims again when it has room.
-- A binding to a seat that is gone means nothing, and is swept away later.
local Alarm = require("store/alarm")
local Groups = require("partition/groups")
local Hash = require("store/hash")
local Limits = require("partition/limits")
local Mail = require("store/mail")
local State = require("store/state")
local call = require("store/call")

local Seats = {}

-- A seat's name, by the queue's field.
local bindings = Hash.named("bindings")

function Seats.startSweep()
  if (call.counters.bindings or 0) > 0 then
    call.counters.unbinding = {
      cursor = (call.counters.unbinding or { cursor = "0" }).cursor,
      again = call.counters.unbinding ~= nil,
    }
    Alarm.set(call.now)
  end
end

-- `said` is { number, weight, room } for each of the node's consumers.
function Seats.update(group, node, said)
  local seats, byNumber = group.state.seats or {}, {}
  for _, each in ipairs(said) do
    byNumber[each[1]] = each
  end
  for name, seat in pairs(seats) do
    local each = seat.node == node and byNumber[seat.number]
    if each then
      seat.weight, seat.room, byNumber[seat.number] = each[2], each[3], nil
      seat.toldAt, seat.isOwed = nil, nil
    elseif seat.node == node then
      seats[name], group.hasNewWork = nil, true
      Seats.startSweep()
    end
  end
  for number, each in pairs(byNumber) do
    State.count("lastSeat", 1)
    seats[string.format("%d", call.counters.lastSeat)] =
      { node = node, number = number, weight = each[2], room = each[3], keys = 0 }
  end
  group.state.seats = next(seats) and seats or nil
end

function Seats.clear(group)
  if group.state.seats then
    group.state.seats, group.hasNewWork = nil, true
    Seats.startSweep()
  end
end

-- The name of the seat that a key is bound to, or nil.
function Seats.of(group, key)
  local name = group.state.seats and bindings:get(group.prefix .. key)
  return name and group.state.seats[name] and name or nil
end

-- Binds a key to the caller's seat that has room, and the fewest keys for its weight. Returns that seat.
-- Beyond `maxKeys` bindings, the key goes there this once.
function Seats.bind(group, key)
  local chosen, chosenName = nil, nil
  for name, seat in pairs(group.state.seats) do
    local isFree = seat.node == call.caller and seat.room > 0
    if isFree and (not chosen or (seat.keys + 1) / seat.weight < (chosen.keys + 1) / chosen.weight) then
      chosen, chosenName = seat, name
    end
  end
  local field = group.prefix .. key
  local isNew = chosen and not bindings:get(field)
  if chosen and not (isNew and (call.counters.bindings or 0) >= call.settings.maxKeys) then
    State.count("bindings", isNew and 1 or 0)
    bindings:set(field, chosenName)
    chosen.keys = chosen.keys + 1
  end
  return chosen
end

-- Whether keys are kept for this seat: it has room, and has not failed to come for them.
function Seats.isExpected(seat)
  return seat.room > 0 and call.now < (seat.toldAt or call.now) + Limits.turnMs
end

-- At the end of a call: a seat is told of its ready keys. One that was full is too, since it may have made
-- room without a call to this partition.
function Seats.announce(group)
  for name in pairs(group.state.pools) do
    local seat = group.state.seats[name]
    if seat and not seat.isOwed and seat.node == call.caller then
      Alarm.set(call.now)
    elseif seat and not seat.isOwed and not seat.toldAt then
      seat.toldAt = call.now
      Mail.send(seat.node, { "ready" })
    end
  end
end

function Seats.sweep()
  local sweep = call.counters.unbinding
  local fields, cursor = bindings:scan(sweep.cursor, Limits.sweepPerCall)
  for _, field in ipairs(fields) do
    local group, key = Groups.split(field)
    if bindings:get(field) and not (group and Seats.of(group, key)) then
      bindings:delete(field)
      State.count("bindings", -1)
    end
  end
  call.counters.unbinding = (cursor or sweep.again)
      and { cursor = cursor or "0", again = cursor and sweep.again }
    or nil
  Alarm.set(call.now)
end

return Seats
