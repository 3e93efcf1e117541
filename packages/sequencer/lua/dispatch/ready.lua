-- A group's ready keys, longest waiting first. A key is here exactly when its queue is active and nobody
-- has claimed it. The list is kept as pages of a hash, since a partition's Redis keys are fixed and its
-- groups are not. A group with priorities or sticky keys has them in workload/ranked instead.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Ranked = require("workload/ranked")

local Ready = {}

local PAGE_KEYS = 64

local pages = Hash.named("ready", Codec.table)

local function pageField(group, number)
  return group.prefix .. struct.pack(">d", number)
end

function Ready.push(group, key)
  if group.settings.isRanked then
    return Ranked.push(group, key)
  end
  local state, page = group.state, group.lastPage
  if not page and state.nextPage > state.firstPage then
    local field = pageField(group, state.nextPage - 1)
    page = pages:get(field)
    pages:set(field, page)
  end
  if not page or #page >= PAGE_KEYS then
    page = {}
    pages:add(pageField(group, state.nextPage), page)
    state.nextPage = state.nextPage + 1
  end
  page[#page + 1] = key
  state.ready, group.lastPage, group.hasNewWork = state.ready + 1, page, true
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

function Ready.take(group, count)
  local state, taken = group.state, {}
  count = math.min(count, state.ready)
  local length = 0
  while length < count do
    local field = pageField(group, state.firstPage)
    local page, left = pages:get(field), {}
    for index = 1, #page do
      if length < count then
        length = length + 1
        taken[length] = page[index]
      else
        left[#left + 1] = page[index]
      end
    end
    if #left > 0 then
      pages:set(field, left)
    else
      pages:delete(field)
      state.firstPage = state.firstPage + 1
    end
  end
  state.ready = state.ready - count
  group.lastPage = nil
  return taken
end

return Ready
