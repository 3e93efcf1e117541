-- The groups that the partition dispatches to. Each is a table:
--   name, settings
--   prefix   starts every field and member that is the group's; a group added again gets a new one
--   fresh    see dispatch/ready
--   state    saved with the counters: { id, since = the revision that added it, backlog, claimed, ready,
--            firstPage, nextPage, waiting, members }, and what the workload and replay modules add to it
-- `call.groups` lists the destination's own. `call.allGroups` also has `call.handOverGroup`, if there is one
-- (see pipelines/routes). `call.groupsByName` and `call.groupsByPrefix` find any of them.
local Alarm = require("store/alarm")
local State = require("store/state")
local call = require("store/call")

local Groups = { PREFIX_BYTES = 4 }

local function build(name, state, settings)
  return { name = name, state = state, settings = settings, fresh = {}, prefix = struct.pack(">I4", state.id) }
end

-- Brings the groups into line with the settings. A removed group is queued to be swept away.
function Groups.load()
  local counters = call.counters
  counters.groups = counters.groups or {}
  local states = counters.groups
  call.allGroups, call.groups, call.groupsByName, call.groupsByPrefix = {}, {}, {}, {}
  for index, settings in ipairs(call.settings.groups) do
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
    call.allGroups[index], call.groupsByName[name], call.groupsByPrefix[group.prefix] = group, group, group
    if settings.isHandOver then
      call.handOverGroup = group
    else
      call.groups[index] = group
    end
  end
  for name, state in pairs(states) do
    if not call.groupsByName[name] then
      states[name], state.name = nil, name
      counters.removedGroups = counters.removedGroups or {}
      table.insert(counters.removedGroups, state)
      Alarm.set(call.now)
    end
  end
end

-- Whether choosing its keys takes more than the plain list and turns (see dispatch/choice).
function Groups.isManaged(group)
  return group.settings.isManaged or group.state.rosters or group.state.pools
end

-- A filter is a list of its levels. No topic here starts with $.
local function matches(filter, topic)
  local depth = 0
  for level in string.gmatch(topic .. "/", "([^/]*)/") do
    depth = depth + 1
    if filter[depth] == "#" then
      return true
    elseif filter[depth] ~= "+" and filter[depth] ~= level then
      return false
    end
  end
  return depth == #filter or filter[depth + 1] == "#"
end

function Groups.isAmong(filters, topic)
  for _, filter in ipairs(filters) do
    if matches(filter, topic) then
      return true
    end
  end
  return false
end

-- The group's replay if it is running, or else nil (see replay/replays).
function Groups.runningReplay(group)
  local replay = group.state.replay
  return replay and replay.state == "running" and replay or nil
end

-- Whether a settlement in the group only takes its message off. In any other it is timed, or lets more be queued.
function Groups.settlesPlainly(group)
  return not (group.settings.isTimed or call.settings.maxRows or Groups.runningReplay(group))
end

-- The first group that was removed and not yet swept away, or nil.
function Groups.firstRemoved()
  local state = (call.counters.removedGroups or {})[1]
  return state and build(state.name, state, nil)
end

function Groups.forgetFirstRemoved()
  table.remove(call.counters.removedGroups, 1)
end

-- The group, if it still exists, and the key of a field or member.
function Groups.split(field)
  return call.groupsByPrefix[string.sub(field, 1, Groups.PREFIX_BYTES)],
    string.sub(field, Groups.PREFIX_BYTES + 1)
end

return Groups
