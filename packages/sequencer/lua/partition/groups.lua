-- The groups that the partition dispatches to. Each is a table:
--   name, settings
--   prefix   starts every field and member that is the group's; a group added again gets a new one
--   state    saved with the counters: { id, since = the revision that added it, backlog, claimed, ready,
--            firstPage, nextPage, waiting, members }, and what the workload modules add to it
-- `list` has the destination's own groups. `all` also has `handOver`, if there is one (see pipelines/routes).
local Alarm = require("store/alarm")
local Clock = require("store/clock")
local Settings = require("partition/settings")
local State = require("store/state")

local Groups = { PREFIX_BYTES = 4 }

State.counters.groups = State.counters.groups or {}

local function build(name, state, settings)
  return { name = name, state = state, settings = settings, prefix = struct.pack(">I4", state.id) }
end

-- Brings the groups into line with the settings. A removed group is queued to be swept away.
function Groups.load()
  local counters = State.counters
  local states = counters.groups
  Groups.all, Groups.list, Groups.byName, Groups.byPrefix = {}, {}, {}, {}
  for index, settings in ipairs(Settings.current.groups) do
    local name = settings.name
    if not states[name] then
      State.count("lastGroupId", 1)
      states[name] = {
        id = counters.lastGroupId,
        since = counters.revision,
        backlog = 0,
        claimed = 0,
        ready = 0,
        firstPage = 0,
        nextPage = 0,
        waiting = {},
        members = {},
      }
    end
    local group = build(name, states[name], settings)
    Groups.all[index], Groups.byName[name], Groups.byPrefix[group.prefix] = group, group, group
    if settings.isHandOver then
      Groups.handOver = group
    else
      Groups.list[index] = group
    end
  end
  for name, state in pairs(states) do
    if not Groups.byName[name] then
      states[name], state.name = nil, name
      counters.removedGroups = counters.removedGroups or {}
      table.insert(counters.removedGroups, state)
      Alarm.set(Clock.now)
    end
  end
end

-- Whether choosing its keys takes more than the plain list and turns (see dispatch/choice).
function Groups.isManaged(group)
  return group.settings.isManaged or group.state.rosters or group.state.pools
end

-- The first group that was removed and not yet swept away, or nil.
function Groups.firstRemoved()
  local state = (State.counters.removedGroups or {})[1]
  return state and build(state.name, state, nil)
end

function Groups.forgetFirstRemoved()
  table.remove(State.counters.removedGroups, 1)
end

-- The group, if it still exists, and the key of a field or member.
function Groups.split(field)
  return Groups.byPrefix[string.sub(field, 1, Groups.PREFIX_BYTES)],
    string.sub(field, Groups.PREFIX_BYTES + 1)
end

Groups.load()

return Groups
