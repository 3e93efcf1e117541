-- Commits changes. Each gets the next revision, is appended to the log, and updates the snapshot.
-- An entry's id is its kind, a NUL and its name. Its value is JSON, which is not looked into here.
-- An entry may have an owner, whose epoch fences writes from an earlier epoch, and a parent, which
-- exists for exactly as long as it has children.
local Batch = require("store/batch")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Hash = require("store/hash")
local Keys = require("store/keys")
local Sorted = require("store/sorted")
local State = require("store/state")
local Writes = require("store/writes")

local RECORDS_KEPT = 100000
local OWNED_PER_STEP = 1000

local entries = Hash.open(Keys.entries, Codec.record({ "revision", "value", "parent" }))
local children = Hash.open(Keys.children)
local removed = Hash.open(Keys.removed)
local epochs = Hash.open(Keys.epochs)
local owned = Sorted.open(Keys.owned)

local function append(id, value)
  State.count("revision", 1)
  local revision = State.counters.revision
  local record = cmsgpack.pack({ revision, id, value, Clock.now })
  Writes.later("XADD", Keys.log, "MAXLEN", "~", RECORDS_KEPT, string.format("%d", revision), "change", record)
  return revision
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

-- `parent` must have adopted the entry already.
local function write(id, value, parent)
  local previous = entries:get(id)
  local revision = append(id, value)
  entries:set(id, { revision = revision, value = value, parent = parent })
  leaveParent(previous)
  return revision
end

-- Returns 0 if there is no such entry.
function erase(id)
  local entry = entries:get(id)
  if not entry then
    return 0
  end
  local revision = append(id, false)
  entries:delete(id)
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
local addedTo = {}
local function ownedBy(owner, count)
  local ids, prefix = {}, owner .. "\0"
  for _, member in ipairs(owned:withPrefix(prefix, count)) do
    local id = string.sub(member, #prefix + 1)
    ids[id] = true
    entries:want(id)
  end
  for id in pairs(addedTo[owner] or {}) do
    ids[id] = true
  end
  return ids
end

local operations = {}

-- Sets or, with no value, removes an entry, if its revision is `expected`: 0 means that there is none,
-- and "never" that there has never been one. Returns the new revision, or false.
function operations.swap(id, value, expected)
  local entry = entries:get(id)
  if expected == "never" and not removed:get(id) then
    expected = 0
  end
  if expected ~= (entry and entry.revision or 0) then
    return false
  elseif value then
    removed:delete(id)
    return write(id, value, false)
  elseif entry then
    removed:set(id, "")
  end
  return erase(id)
end

-- Sets or removes an owner's entry. Returns false if the owner has moved on to a later epoch.
function operations.setOwned(owner, epoch, id, value, parent, parentValue)
  if not enter(owner, epoch) then
    return false
  end
  local entry = entries:get(id)
  if not value then
    owned:remove(owner .. "\0" .. id)
    return erase(id)
  elseif entry and entry.value == value and entry.parent == parent then
    return true
  end
  if not entry then
    owned:add(owner .. "\0" .. id)
    addedTo[owner] = addedTo[owner] or {}
    addedTo[owner][id] = true
  end
  if parent then
    adopt(parent, parentValue)
  end
  return write(id, value, parent)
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
    owned:remove(owner .. "\0" .. id)
    erase(id)
  end
  epochs:delete(owner)
  return count < OWNED_PER_STEP
end

-- Makes sure that the log has a first record, so that its keys exist from the start.
function operations.open()
  return State.counters.revision or write("cluster\0created", string.format("%d", Clock.now), false)
end

return Batch.run({ operations = operations })
