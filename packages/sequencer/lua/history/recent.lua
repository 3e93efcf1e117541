-- The names of the latest records, which history/index has yet to take in. Adding to a bucket costs far more than a
-- record does, so it is put off until a bucket gets several at once. Meanwhile each call appends a packed list. In it,
-- each list of names follows the **spot** of the first: twice its record's offset, plus 1 for a released message.
-- `counters.history.recent` is { from = the first offset, count, bytes, since }, or nil if there are none.
local Writes = require("store/writes")
local call = require("store/call")

local Recent = {}

function Recent.nameOfId(id)
  return "\0" .. id
end

-- A list of the names of records at offsets that follow each other. It waits in `call.named` until it is saved.
function Recent.add(names, offset, isReleased)
  local added = call.named or { list = {}, count = 0 }
  local list = added.list
  list[#list + 1], list[#list + 2] = offset * 2 + (isReleased and 1 or 0), names
  call.named, added.count = added, added.count + #names
end

function Recent.save()
  local log, added = call.counters.history, call.named
  local packed = cmsgpack.pack(added.list)
  local recent = log.recent
    or { from = math.floor(added.list[1] / 2), count = 0, bytes = 0, since = call.now }
  recent.count, recent.bytes, log.recent = recent.count + added.count, recent.bytes + #packed, recent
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

local function eachIn(list, visit)
  for index = 1, #list, 2 do
    visit(list[index + 1], list[index])
  end
end

-- Calls `visit(names, spot)` for what earlier calls have added, in order.
local function each(visit)
  local text = stored()
  local at = text == "" and -1 or 0
  while at ~= -1 do
    local list
    at, list = cmsgpack.unpack_one(text, at)
    eachIn(list, visit)
  end
end

-- The same, and for this call's too. They are then gone from here.
function Recent.takeAll(visit)
  each(visit)
  if call.named then
    eachIn(call.named.list, visit)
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
    each(function(names, spot)
      for index = 1, #names do
        local own = byName[names[index]] or {}
        byName[names[index]], own[#own + 1] = own, spot + 2 * (index - 1)
      end
    end)
    call.recentByName = byName
  end
  return call.recentByName and call.recentByName[name] or {}
end

return Recent
