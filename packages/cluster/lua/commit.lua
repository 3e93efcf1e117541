-- Commits changes. Each gets the next revision, is appended to the log, and updates the snapshot.
-- An entry's id is its kind, a NUL and its name. Its value is JSON, which is not looked into here.
-- An entry may have an owner, whose epoch fences writes from an earlier epoch, and a parent, which
-- exists for exactly as long as it has children. Each lies on a shelf: every node holds the common one,
-- and reads any other only when it needs it. What the operations take is in src/wire.ts.
-- `call.checkedStreams` has the streams whose end has been checked, and `call.addedTo` has, by owner, the ids
-- that this batch has given it.
local Batch = require("store/batch")
local Hash = require("store/hash")
local Memory = require("store/memory")
local State = require("store/state")
local Stored = require("stored")
local Writes = require("store/writes")
local call = require("store/call")

-- The master compacts the log long before this. It holds only if that fails.
local MOST_RECORDS = 1000000
local HISTORY_KEPT = 10000
local TRIMMED_PER_STEP = 10000
local OWNED_PER_STEP = 1000

local entries, owned, shelves = Stored.entries, Stored.owned, Stored.shelves
local children = Hash.named("children")
local removed = Hash.named("removed")
local epochs = Hash.named("epochs")

-- Redis would refuse the record only when the rest had been written.
local function checkIsNewest(stream, revision)
  local newest = not call.checkedStreams[stream] and redis.call("XREVRANGE", stream, "+", "-", "COUNT", 1)[1]
  if newest and tonumber(string.match(newest[1], "%d+")) >= revision then
    error(string.format("%s already has a record after revision %d", stream, revision - 1))
  end
  call.checkedStreams[stream] = true
end

local function addTo(stream, most, revision, packed)
  checkIsNewest(stream, revision)
  Writes.later("XADD", stream, "MAXLEN", "~", most, string.format("%d", revision), "change", packed)
end

-- Gives the entry the next revision, and returns that.
local function append(id, entry)
  State.count("revision", 1)
  entry.revision = call.counters.revision
  local record = Stored.recordOf(id, entry)
  -- Each record names the stamp of the one before, so a reader can tell a log that was rolled back and rewritten.
  record[1 + Wire.record.previous] = call.counters.stamp or 0
  record[1 + Wire.record.stamp] = State.stamp()
  addTo(call.keys.log, MOST_RECORDS, entry.revision, cmsgpack.pack(record))
  return entry.revision
end

local function shelve(id, shelf, change)
  if change > 0 then
    shelves:add(shelf .. "\0" .. id)
  else
    shelves:remove(shelf .. "\0" .. id)
  end
  State.count("shelved", shelf ~= Wire.commonShelf and change or 0)
end

local erase

-- `entry` has been replaced or removed, and so no longer counts among its parent's children.
local function leaveParent(entry)
  local parent = entry and entry.parent
  if not parent then
    return
  end
  local left = children:get(parent) - 1
  if left > 0 then
    children:set(parent, left)
  else
    children:delete(parent)
    erase(parent)
  end
end

-- `parent` and `shelf` are optional. A parent must have adopted the entry already, and an entry stays on the
-- shelf where it was first put.
local function write(id, json, parent, shelf)
  local previous = entries:get(id)
  local entry = {
    json = json,
    parent = parent or false,
    shelf = previous and previous.shelf or shelf or Wire.commonShelf,
  }
  append(id, entry)
  entries:set(id, entry)
  if not previous then
    shelve(id, entry.shelf, 1)
  end
  leaveParent(previous)
  return entry.revision
end

-- Returns 0 if there is no such entry.
function erase(id)
  local entry = entries:get(id)
  if not entry then
    return 0
  end
  local revision = append(id, { json = false, shelf = entry.shelf })
  entries:delete(id)
  shelve(id, entry.shelf, -1)
  leaveParent(entry)
  return revision
end

local function adopt(parent)
  local count = children:get(parent.id) or 0
  if count == 0 then
    write(parent.id, parent.json or false)
  end
  children:set(parent.id, count + 1)
end

-- Raises the epoch of an owner, which has a `name` and an `epoch`. Returns false if a later epoch has been here.
local function enter(owner)
  if tonumber(epochs:get(owner.name) or 0) > owner.epoch then
    return false
  end
  epochs:set(owner.name, owner.epoch)
  return true
end

-- The entries of the owner of that name, among them those that this batch has added.
local function ownedBy(name, count)
  local ids, prefix = {}, name .. "\0"
  for _, member in ipairs(owned:withPrefix(prefix, count)) do
    local id = string.sub(member, #prefix + 1)
    ids[id] = true
    entries:want(id)
  end
  for id in pairs(call.addedTo[name] or {}) do
    ids[id] = true
  end
  return ids
end

local function own(name, id)
  owned:add(name .. "\0" .. id)
  State.count("owned", 1)
  call.addedTo[name] = call.addedTo[name] or {}
  call.addedTo[name][id] = true
end

local function disown(name, id)
  owned:remove(name .. "\0" .. id)
  State.count("owned", entries:get(id) and -1 or 0)
  return erase(id)
end

local operations = {}

-- Sets or removes an entry, if its revision is the expected one. Takes a Swap. Returns the new revision, or false.
function operations.swap(swap)
  local id, json, expected = swap.id, swap.json, swap.expected
  local entry = entries:get(id)
  if expected == Wire.neverUsed and not removed:get(id) then
    expected = 0
  end
  if expected ~= (entry and entry.revision or 0) then
    return false
  elseif json then
    removed:delete(id)
  elseif entry then
    removed:set(id, "")
  end
  local revision = json and write(id, json) or erase(id)
  if swap.audit and revision > 0 then
    local action = not json and Wire.action.deleted or entry and Wire.action.changed or Wire.action.created
    local record = { revision = revision, id = id, action = action, at = call.wall, audit = swap.audit }
    addTo(call.keys.history, HISTORY_KEPT, revision, Stored.history.encode(record))
  end
  return revision
end

-- Sets or removes an owner's entry. `change` is an OwnedWrite. Returns false if the owner has moved on to a later
-- epoch, and FULL for an entry that needs room when Redis has none.
function operations.setOwned(owner, change)
  if not enter(owner) then
    return false
  elseif change.needsRoom and Memory.unlock() then
    return Wire.full
  end
  local id, parentId = change.id, change.parent and change.parent.id or false
  local entry = entries:get(id)
  if not change.json then
    return disown(owner.name, id)
  elseif entry and entry.json == change.json and entry.parent == parentId then
    return true
  end
  if not entry then
    own(owner.name, id)
  end
  if change.parent then
    adopt(change.parent)
  end
  return write(id, change.json, parentId, change.shelf)
end

-- Fences out the owner's earlier epochs. Returns the values of its entries, or false if it is fenced itself.
function operations.takeOver(owner)
  if not enter(owner) then
    return false
  end
  local values = {}
  for id in pairs(ownedBy(owner.name, -1)) do
    local entry = entries:get(id)
    values[#values + 1] = entry and entry.json or nil
  end
  return values
end

-- Removes some entries of the owner of that name. Returns true when none is left.
function operations.disown(name)
  local count = 0
  for id in pairs(ownedBy(name, OWNED_PER_STEP)) do
    count = count + 1
    disown(name, id)
  end
  epochs:delete(name)
  return count < OWNED_PER_STEP
end

-- Drops the oldest records, a bounded step, down to the last `keep`. The entries are always a whole snapshot,
-- so a node that needed those records reads that instead. Returns true when it is done.
function operations.compact(keep)
  local length = redis.call("XLEN", call.keys.log)
  Writes.later("XTRIM", call.keys.log, "MAXLEN", math.max(keep, length - TRIMMED_PER_STEP))
  return length - TRIMMED_PER_STEP <= keep
end

-- Makes sure that the log has a first record, so that its keys exist from the start. That entry holds the time.
function operations.open(id)
  return call.counters.revision or write(id, string.format("%d", call.now))
end

local function load()
  call.checkedStreams, call.addedTo = {}, {}
end

return Batch.applying({ operations = operations, load = load })
