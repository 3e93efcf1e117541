-- A group's ready keys, longest waiting first. A key is here exactly when its queue is active and nobody
-- has claimed it. The list is kept as pages of a hash, since a partition's Redis keys are fixed and its
-- groups are not. A group with priorities or sticky keys has them in workload/ranked instead.
-- The keys that this call has made ready are at the end, in `group.fresh`. Most are claimed before the call is
-- over, and so never reach a page.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Limits = require("partition/limits")
local Ranked = require("workload/ranked")

local Ready = {}

local PAGE_KEYS = 64

local pages = Hash.named("ready", Codec.table)

-- The fields of the queues whose keys are still in the list, or in workload/ranked, but are no longer ready.
-- Neither can take a key out of its middle. `state.withdrawn` counts them, and is nil at 0.
local withdrawn = Hash.named("withdrawn")

local function pageField(group, number)
  return group.prefix .. struct.pack(">d", number)
end

function Ready.count(group)
  local open, bound = Ranked.count(group)
  return group.state.ready + open + bound - (group.state.withdrawn or 0)
end

function Ready.withdraw(group, key)
  withdrawn:set(group.prefix .. key, "")
  group.state.withdrawn = (group.state.withdrawn or 0) + 1
end

-- Returns true if the key had been withdrawn, which it no longer is.
function Ready.forgetWithdrawal(group, key)
  local count = group.state.withdrawn
  if not (count and withdrawn:get(group.prefix .. key)) then
    return false
  end
  withdrawn:delete(group.prefix .. key)
  group.state.withdrawn = count > 1 and count - 1 or nil
  return true
end

-- One step of forgetting those of a group that was removed.
function Ready.sweepWithdrawn(group)
  local fields, cursor = withdrawn:scan(group.state.withdrawnCursor or "0", Limits.sweepPerCall)
  for _, field in ipairs(fields) do
    if string.sub(field, 1, #group.prefix) == group.prefix then
      withdrawn:delete(field)
    end
  end
  group.state.withdrawnCursor, group.state.withdrawn = cursor, cursor and group.state.withdrawn or nil
end

function Ready.push(group, key)
  if group.state.withdrawn and Ready.forgetWithdrawal(group, key) then
    group.hasNewWork = true
    return
  elseif group.settings.isRanked then
    return Ranked.push(group, key)
  end
  local state, fresh = group.state, group.fresh
  fresh[#fresh + 1], state.ready, group.hasNewWork = key, state.ready + 1, true
end

-- The same for a list of keys, which it may keep.
function Ready.pushAll(group, keys)
  if #keys == 0 or group.settings.isRanked or #group.fresh > 0 or group.state.withdrawn then
    for index = 1, #keys do
      Ready.push(group, keys[index])
    end
  else
    group.fresh, group.state.ready, group.hasNewWork = keys, group.state.ready + #keys, true
  end
end

-- Puts keys back at the front, in the order given, since they have had their wait.
function Ready.putBack(group, keys)
  if #keys > 0 and group.settings.isRanked then
    for _, key in ipairs(keys) do
      Ranked.push(group, key, true)
    end
  elseif #keys > 0 then
    group.state.firstPage = group.state.firstPage - 1
    pages:set(pageField(group, group.state.firstPage), keys)
    group.state.ready, group.hasNewWork = group.state.ready + #keys, true
  end
end

-- The keys of the first page, which have been ready for longest.
function Ready.first(group)
  return group.state.ready > 0 and pages:get(pageField(group, group.state.firstPage)) or {}
end

-- Moves keys from the front of `from` to the end of `taken`, until that has `count`. Returns the others.
local function move(from, taken, count)
  local length, left = #taken, {}
  local moved = math.min(#from, count - length)
  for index = 1, moved do
    taken[length + index] = from[index]
  end
  for index = moved + 1, #from do
    left[index - moved] = from[index]
  end
  return left
end

function Ready.take(group, count)
  local state, taken = group.state, {}
  count = math.min(count, state.ready)
  if count == state.ready and count == #group.fresh then
    taken, group.fresh = group.fresh, taken
  end
  while #taken < count and state.firstPage < state.nextPage do
    local field = pageField(group, state.firstPage)
    local left = move(pages:get(field), taken, count)
    pages:set(field, #left > 0 and left)
    state.firstPage = state.firstPage + (#left > 0 and 0 or 1)
  end
  if #taken < count then
    group.fresh = move(group.fresh, taken, count)
  end
  state.ready = state.ready - count
  assert(#taken == count, "some of a group's ready keys are missing")
  return taken
end

-- At the end of a call, and before the groups are read again: puts the fresh keys on pages.
function Ready.save(group)
  local state, page = group.state, nil
  if #group.fresh > 0 and state.nextPage > state.firstPage then
    local field = pageField(group, state.nextPage - 1)
    page = pages:get(field)
    pages:set(field, page)
  end
  for _, key in ipairs(group.fresh) do
    if not page or #page >= PAGE_KEYS then
      page = {}
      pages:add(pageField(group, state.nextPage), page)
      state.nextPage = state.nextPage + 1
    end
    page[#page + 1] = key
  end
  group.fresh = {}
end

return Ready
