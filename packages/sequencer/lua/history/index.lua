-- Where in the history the records of a name are. A name is a key, or the byte 0 and a producer's id.
-- A hash field for each name would cost more than its records, so names share 4,096 buckets. A bucket lists its
-- records in order, each as 31 more bits of its name's hash, a bit for a released message, and its offset.
-- The end of that list is the bucket's tail, which also says which full pages come before it.
-- In `counters.history`: `indexBytes`, the number of `tails`, and the sweep's `sweepCursor` and `sweepLeft`.
local Effort = require("history/effort")
local Hash = require("store/hash")
local Limits = require("partition/limits")
local Recent = require("history/recent")
local call = require("store/call")

local Index = {}

local pack, unpackFrom, sub = struct.pack, struct.unpack, string.sub

local tails, pages = Hash.named("indexTails"), Hash.named("indexPages")

-- An entry has only an offset's last 5 bytes, which is enough for a terabyte in one partition.
local ENTRY, ENTRY_BYTES, OFFSETS = ">I4I5", 9, 2 ^ 40
-- A page and Redis's header fit in 256 bytes.
local PAGE_ENTRIES = 27
local PAGE_BYTES = PAGE_ENTRIES * ENTRY_BYTES
-- The first page, and the page after the last.
local HEADER, HEADER_BYTES = ">I4I4", 8
-- What Redis spends on a field of a hash.
local FIELD_BYTES = 64

-- By count, the format of a tail with so many more entries.
local TAIL_AND_ENTRIES = {}
for count = 1, PAGE_ENTRIES do
  TAIL_AND_ENTRIES[count] = "c0" .. string.rep(ENTRY, count)
end

-- The name's bucket, and its even print there. Ids have buckets of their own, so no bucket lists a record twice.
local function hashOf(name)
  local digest = redis.sha1hex(name)
  local print = tonumber(sub(digest, 4, 11), 16)
  return string.byte(name) == 0 and "#" .. sub(digest, 1, 3) or sub(digest, 1, 3), print - print % 2
end

local function pageField(bucket, number)
  return bucket .. pack(">I4", number)
end

-- Lua doubles a list each time that it fills, which for these would cost as much as all the rest.
local ROOM = {}
for place = 1, 48 do
  ROOM[place] = 1
end

-- The recent records' entries, as a list for each bucket, and a list of those buckets. A bucket's list has the place
-- of its last value, and then each entry's print and offset.
local function takeRecent(start)
  local prints, listsByName, lists, buckets = {}, {}, {}, {}
  Recent.takeAll(function(names, spot)
    local bit = spot % 2
    local before = (spot - bit) / 2 - 1
    for index = math.max(1, start - before), #names do
      local name = names[index]
      local list = listsByName[name]
      if not list then
        local bucket, print = hashOf(name)
        if not lists[bucket] then
          lists[bucket], buckets[#buckets + 1] = { unpack(ROOM) }, bucket
        end
        list = lists[bucket]
        listsByName[name], prints[name] = list, print
      end
      local last = list[1]
      list[1], list[last + 1], list[last + 2] = last + 2, prints[name] + bit, before + index
    end
  end)
  return lists, buckets
end

-- Returns the tail with a list's entries added, and how many pages that has filled.
local function extended(bucket, tail, list)
  local at, filled = 2, 0
  while at < list[1] do
    local count = math.min(PAGE_ENTRIES - (#tail - HEADER_BYTES) / ENTRY_BYTES, (list[1] - at + 1) / 2)
    tail, at = pack(TAIL_AND_ENTRIES[count], tail, unpack(list, at, at + 2 * count - 1)), at + 2 * count
    if #tail == HEADER_BYTES + PAGE_BYTES then
      local firstPage, nextPage = unpackFrom(HEADER, tail)
      pages:set(pageField(bucket, nextPage), sub(tail, HEADER_BYTES + 1))
      tail, filled = pack(HEADER, firstPage, nextPage + 1), filled + 1
    end
  end
  return tail, filled
end

-- Takes in all that history/recent has.
function Index.absorb()
  local log = call.counters.history
  local lists, buckets = takeRecent(log.start)
  local byBucket = tails:fetch(buckets)
  for _, bucket in ipairs(buckets) do
    local isNew = byBucket[bucket] and 0 or 1
    local tail, filled = extended(bucket, byBucket[bucket] or pack(HEADER, 0, 0), lists[bucket])
    byBucket[bucket], log.tails = tail, log.tails + isNew
    log.indexBytes = log.indexBytes
      + (lists[bucket][1] - 1) / 2 * ENTRY_BYTES
      + (isNew + filled) * FIELD_BYTES
  end
end

-- The print and the offset of a page's entry, from 1.
local function entryOf(page, place)
  local print, low = unpackFrom(ENTRY, page, (place - 1) * ENTRY_BYTES + 1)
  local next = call.counters.history.next
  return print, next - (next - low) % OFFSETS
end

local function offsetOf(page, place)
  return (select(2, entryOf(page, place)))
end

-- Returns a function that reads the bucket's pages by number, of which the tail is the last, and the first and
-- last numbers.
local function open(bucket)
  local tail = tails:get(bucket) or pack(HEADER, 0, 0)
  local firstPage, nextPage = unpackFrom(HEADER, tail)
  local function page(number)
    Effort.spend(1)
    return number == nextPage and sub(tail, HEADER_BYTES + 1)
      or pages:get(pageField(bucket, number))
      or error("a page of the history's index is missing")
  end
  return page, firstPage, nextPage
end

-- The first page that has an offset of at least `least`, or else the last.
local function pageFrom(page, low, high, least)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if offsetOf(page(middle), PAGE_ENTRIES) >= least then
      high = middle
    else
      low = middle + 1
    end
  end
  return low
end

local function walkBucket(name, from, to, isBackward, visit)
  local bucket, wanted = hashOf(name)
  local page, firstPage, lastPage = open(bucket)
  local step, marker = isBackward and -1 or 1, sub(pack(">I4", wanted), 1, 3)
  local function leftAt(offset)
    return isBackward and from or offset, isBackward and offset + 1 or to
  end
  local begin = pageFrom(page, firstPage, lastPage, isBackward and to or from)
  for number = begin, isBackward and firstPage or lastPage, step do
    local entries = page(number)
    local count = #entries / ENTRY_BYTES
    local first, last = isBackward and count or 1, isBackward and 1 or count
    for place = first, string.find(entries, marker, 1, true) and last or first - step, step do
      local print, offset = entryOf(entries, place)
      local isWanted = print - print % 2 == wanted and offset >= from and offset < to
      if isWanted and not visit(offset, print % 2 == 1) then
        return leftAt(offset)
      end
    end
    local beyond = count > 0 and offsetOf(entries, last) + step
    if beyond and (isBackward and beyond < from or not isBackward and beyond >= to) then
      break
    elseif beyond and beyond >= from and beyond < to and Effort.isSpent() then
      return leftAt(beyond)
    end
  end
  return to, to
end

local function walkRecent(name, from, to, isBackward, visit)
  local spots = Recent.spotsOf(name)
  for index = isBackward and #spots or 1, isBackward and 1 or #spots, isBackward and -1 or 1 do
    local offset = math.floor(spots[index] / 2)
    if offset >= from and offset < to and not visit(offset, spots[index] % 2 == 1) then
      return isBackward and from or offset, isBackward and offset + 1 or to
    end
  end
  return to, to
end

-- Calls `visit(offset, isReleased)` for the name's records from the offset `from` to before `to`, and rarely for one
-- of another name. It goes backwards if `isBackward`. It stops when `visit` declines a record by returning false,
-- or when the effort is spent. Returns the `from` and `to` of what is left.
function Index.walk(name, from, to, isBackward, visit)
  local recent = call.counters.history.recent
  local middle = recent and math.min(math.max(from, recent.from), to) or to
  local stretches = { { walkBucket, from, middle }, { walkRecent, middle, to } }
  for index = 1, 2 do
    local walk, first, last = unpack(stretches[isBackward and 3 - index or index])
    if first < last then
      first, last = walk(name, first, last, isBackward, visit)
    end
    if first < last then
      return isBackward and from or first, isBackward and last or to
    end
  end
  return to, to
end

-- Takes out of a bucket what lies before the history's start. It deletes at most `most` pages, and returns
-- how many more it could have.
local function sweepBucket(bucket, most)
  local log, stale = call.counters.history, 0
  local page, firstPage, lastPage = open(bucket)
  while most > 0 and firstPage < lastPage and offsetOf(page(firstPage), PAGE_ENTRIES) < log.start do
    pages:delete(pageField(bucket, firstPage))
    firstPage, most, log.indexBytes = firstPage + 1, most - 1, log.indexBytes - PAGE_BYTES - FIELD_BYTES
  end
  local tail = page(lastPage)
  while firstPage == lastPage and stale < #tail and offsetOf(tail, stale / ENTRY_BYTES + 1) < log.start do
    stale = stale + ENTRY_BYTES
  end
  local isEmpty = firstPage == lastPage and stale == #tail
  tails:set(bucket, not isEmpty and pack(HEADER, firstPage, lastPage) .. sub(tail, stale + 1))
  log.indexBytes = log.indexBytes - stale - (isEmpty and FIELD_BYTES or 0)
  log.tails = log.tails - (isEmpty and 1 or 0)
  return most
end

-- This share of the history has been trimmed. Each bucket is swept several times while the whole of it is replaced.
function Index.noteTrimmed(share)
  local log = call.counters.history
  local more = math.ceil(log.tails * share * Limits.indexSweepsPerTurnover)
  log.sweepLeft = log.tails > 0 and math.min(log.tails, (log.sweepLeft or 0) + more) or nil
end

-- One step of the sweep that trimming has called for.
function Index.sweep()
  local log = call.counters.history
  local buckets, cursor = tails:scan(log.sweepCursor or "0", math.min(log.sweepLeft, Limits.sweepPerCall / 2))
  local most = Limits.sweepPerCall
  for _, bucket in ipairs(buckets) do
    most = tails:get(bucket) and sweepBucket(bucket, most) or most
    if most == 0 then
      return
    end
  end
  local left = log.sweepLeft - math.max(1, #buckets)
  log.sweepCursor, log.sweepLeft = cursor or nil, left > 0 and log.tails > 0 and left or nil
end

return Index
