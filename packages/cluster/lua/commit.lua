-- Commits changes. Each gets the next revision, is appended to the log, and updates the snapshot.
-- An entry's id is its kind, a NUL and its name. Its value is JSON, which is not looked into here.
-- An entry may have an owner, whose epoch fences writes from an earlier epoch, and a parent, which
-- exists for exactly as long as it has children. Each lies on a shelf: "" is the one that every node
-- holds, and a node reads any other only when it needs it.
local Batch = require("store/batch")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Memory = require("store/memory")
local Sorted = require("store/sorted")
local State = require("store/state")
local Writes = require("store/writes")
local call = require("store/call")

-- The master compacts the log long before this. It holds only if that fails.
local MOST_RECORDS = 1000000
local HISTORY_KEPT = 10000
local TRIMMED_PER_STEP = 10000
local OWNED_PER_STEP = 1000

local entries = Hash.named("entries", Codec.record({ "revision", "value", "parent", "shelf" }))
local children = Hash.named("children")
local removed = Hash.named("removed")
local epochs = Hash.named("epochs")
-- Indexes of owner or shelf, NUL and id.
local owned = Sorted.named("owned")
local shelves = Sorted.named("shelves")

-- Redis would refuse the record only when the rest had been written.
local function checkIsNewest(stream, revision)
  local newest = not call.checkedStreams[stream] and redis.call("XREVRANGE", stream, "+", "-", "COUNT", 1)[1]
  if newest and tonumber(string.match(newest[1], "%d+")) >= revision then
    error(string.format("%s already has a record after revision %d", stream, revision - 1))
  end
  call.checkedStreams[stream] = true
end

local function addTo(stream, most, revision, record)
  checkIsNewest(stream, revision)
  Writes.later(
    "XADD",
    stream,
    "MAXLEN",
    "~",
    most,
    string.format("%d", revision),
    "change",
    cmsgpack.pack(record)
  )
end

local function append(id, value, shelf)
  State.count("revision", 1)
  local revision = call.counters.revision
  -- Each record names the stamp of the one before, so a reader can tell a log that was rolled back and rewritten.
  local previous = call.counters.stamp or 0
  addTo(call.keys.log, MOST_RECORDS, revision, { revision, id, value, shelf, State.stamp(), previous })
  return revision
end

local function shelve(id, shelf, change)
  if change > 0 then
    shelves:add(shelf .. "\0" .. id)
  else
    shelves:remove(shelf .. "\0" .. id)
  end
  State.count("shelved", shelf ~= "" and change or 0)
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

-- `parent` must have adopted the entry already. An entry stays on the shelf where it was first put.
local function write(id, value, parent, shelf)
  local previous = entries:get(id)
  shelf = previous and previous.shelf or shelf or ""
  local revision = append(id, value, shelf)
  entries:set(id, { revision = revision, value = value, parent = parent, shelf = shelf })
  if not previous then
    shelve(id, shelf, 1)
  end
  leaveParent(previous)
  return revision
end

-- Returns 0 if there is no such entry.
function erase(id)
  local entry = entries:get(id)
  if not entry then
    return 0
  end
  local revision = append(id, false, entry.shelf)
  entries:delete(id)
  shelve(id, entry.shelf, -1)
  leaveParent(entry)
  return revision
end

local function adopt(parent, value)
  local count = children:get(parent) or 0
  if count == 0 then
    write(parent, value, false)
  end
  children:set(parent, count + 1)
end

-- Raises the owner's epoch. Returns false if a later epoch has been here.
local function enter(owner, epoch)
  if tonumber(epochs:get(owner) or 0) > epoch then
    return false
  end
  epochs:set(owner, epoch)
  return true
end

-- The owner's entries, among them those that this batch has added.
local function ownedBy(owner, count)
  local ids, prefix = {}, owner .. "\0"
  for _, member in ipairs(owned:withPrefix(prefix, count)) do
    local id = string.sub(member, #prefix + 1)
    ids[id] = true
    entries:want(id)
  end
  for id in pairs(call.addedTo[owner] or {}) do
    ids[id] = true
  end
  return ids
end

local function disown(owner, id)
  owned:remove(owner .. "\0" .. id)
  State.count("owned", entries:get(id) and -1 or 0)
  return erase(id)
end

local operations = {}

-- Sets or, with no value, removes an entry, if its revision is `expected`: 0 means that there is none,
-- and "never" that there has never been one. Returns the new revision, or false.
-- `audit` is JSON for the history, which outlasts compaction, or false for a change that is no news.
function operations.swap(id, value, expected, audit)
  local entry = entries:get(id)
  if expected == "never" and not removed:get(id) then
    expected = 0
  end
  if expected ~= (entry and entry.revision or 0) then
    return false
  elseif value then
    removed:delete(id)
  elseif entry then
    removed:set(id, "")
  end
  local revision = value and write(id, value, false) or erase(id)
  if audit and revision > 0 then
    local action = not value and "deleted" or entry and "changed" or "created"
    addTo(call.keys.history, HISTORY_KEPT, revision, { revision, id, action, call.wall, audit })
  end
  return revision
end

-- Sets or removes an owner's entry. Returns false if the owner has moved on to a later epoch, and "full" for
-- an entry that `needsRoom` when Redis has none.
function operations.setOwned(owner, epoch, id, value, parent, parentValue, shelf, needsRoom)
  if not enter(owner, epoch) then
    return false
  elseif needsRoom and Memory.unlock() then
    return "full"
  end
  local entry = entries:get(id)
  if not value then
    return disown(owner, id)
  elseif entry and entry.value == value and entry.parent == parent then
    return true
  end
  if not entry then
    owned:add(owner .. "\0" .. id)
    State.count("owned", 1)
    call.addedTo[owner] = call.addedTo[owner] or {}
    call.addedTo[owner][id] = true
  end
  if parent then
    adopt(parent, parentValue)
  end
  return write(id, value, parent, shelf)
end

-- Fences out the owner's earlier epochs. Returns the values of its entries, or false if it is fenced itself.
function operations.takeOver(owner, epoch)
  if not enter(owner, epoch) then
    return false
  end
  local values = {}
  for id in pairs(ownedBy(owner, -1)) do
    local entry = entries:get(id)
    values[#values + 1] = entry and entry.value or nil
  end
  return values
end

-- Removes some of an owner's entries. Returns true when none is left.
function operations.disown(owner)
  local count = 0
  for id in pairs(ownedBy(owner, OWNED_PER_STEP)) do
    count = count + 1
    disown(owner, id)
  end
  epochs:delete(owner)
  return count < OWNED_PER_STEP
end

-- Drops the oldest records, a bounded step, down to the last `keep`. The entries are always a whole snapshot,
-- so a node that needed those records reads that instead. Returns true when it is done.
function operations.compact(keep)
  local length = redis.call("XLEN", call.keys.log)
  Writes.later("XTRIM", call.keys.log, "MAXLEN", math.max(keep, length - TRIMMED_PER_STEP))
  return length - TRIMMED_PER_STEP <= keep
end

-- Makes sure that the log has a first record, so that its keys exist from the start.
function operations.open()
  return call.counters.revision or write("cluster\0created", string.format("%d", call.now), false)
end

local function load()
  -- The streams whose end has been checked, and the ids that each owner has been given in this batch.
  call.checkedStreams, call.addedTo = {}, {}
end

return Batch.applying({ operations = operations, load = load })
