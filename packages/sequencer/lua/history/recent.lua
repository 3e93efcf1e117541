-- The names of the latest records, which history/index has yet to take in. Adding to a bucket costs far more than a
-- record does, so it is put off until a bucket gets several at once. Meanwhile each call appends two packed lists:
-- the names, and for each its **spot**, which is twice its record's offset, plus 1 for a released message.
-- `counters.history.recent` is { from = the first offset, count, bytes, since }, or nil if there are none.
local Writes = require("store/writes")
local call = require("store/call")

local Recent = {}

function Recent.nameOfId(id)
  return "\0" .. id
end

-- The lists that this call adds to, in `call.named`.
function Recent.added()
  call.named = call.named or { names = {}, spots = {} }
  return call.named
end

function Recent.add(name, offset, isReleased)
  local added = Recent.added()
  local count = #added.names + 1
  added.names[count], added.spots[count] = name, offset * 2 + (isReleased and 1 or 0)
end

function Recent.save()
  local log, added = call.counters.history, call.named
  local packed = cmsgpack.pack(added.names, added.spots)
  local recent = log.recent
    or { from = math.floor(added.spots[1] / 2), count = 0, bytes = 0, since = call.now }
  recent.count, recent.bytes, log.recent = recent.count + #added.names, recent.bytes + #packed, recent
  Writes.later("APPEND", call.keys.recent, packed)
end

local function stored()
  local recent = call.counters.history.recent
  call.recent = call.recent or recent and redis.call("GET", call.keys.recent) or ""
  if #call.recent ~= (recent and recent.bytes or 0) then
    error("the latest part of the history's index is missing or damaged")
  end
  return call.recent
end

-- Calls `visit(names, spots)` for the lists of each earlier call, in order.
local function each(visit)
  local text = stored()
  local at = text == "" and -1 or 0
  while at ~= -1 do
    local names, spots
    at, names, spots = cmsgpack.unpack_limit(text, 2, at)
    visit(names, spots)
  end
end

-- The same, and for this call's too. They are then gone from here.
function Recent.takeAll(visit)
  each(visit)
  if call.named then
    visit(call.named.names, call.named.spots)
  end
  Recent.forget()
end

function Recent.forget()
  local log = call.counters.history
  if log.recent then
    Writes.later("DEL", call.keys.recent)
  end
  log.recent, call.named, call.recent = nil, nil, nil
end

-- The stored spots of a name, in order.
function Recent.spotsOf(name)
  if not call.recentByName and string.find(stored(), name, 1, true) then
    local byName = {}
    each(function(names, spots)
      for index = 1, #names do
        local own = byName[names[index]] or {}
        byName[names[index]], own[#own + 1] = own, spots[index]
      end
    end)
    call.recentByName = byName
  end
  return call.recentByName and call.recentByName[name] or {}
end

return Recent
