-- Sends a message on to another destination, by its outcome in a group. That destination is in another slot,
-- so the message first joins this partition's hand-over group, in the call that settles it. Nodes take it
-- from there, a key's messages one after another (see src/pipelines/hand-overs.ts).
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local Queue = require("partition/queue")
local call = require("store/call")

local Routes = {}

-- The first route for a success with this tag, or nil.
function Routes.forSuccess(group, tag)
  for _, route in ipairs(group.settings.routes) do
    if route.on == "success" and (not route.tag or route.tag == tag) then
      return route
    end
  end
end

-- A route that names a reason is taken at once. One that does not is for when the attempts are used up.
function Routes.forFailure(group, reason, isLast)
  for _, route in ipairs(group.settings.routes) do
    local applies = route.reason and string.sub(reason, 1, #route.reason) == route.reason
      or not route.reason and isLast
    if route.on == "failure" and applies then
      return route
    end
  end
end

-- Counts where the group's messages went: by destination, and under "" those that went no further.
function Routes.count(group, route)
  local to, counts = route and route.to or "", group.state.routed or {}
  if not counts[to] then
    local kept = { [""] = counts[""] }
    for _, each in ipairs(group.settings.routes) do
      kept[each.to] = counts[each.to]
    end
    counts = kept
  end
  counts[to], group.state.routed = (counts[to] or 0) + 1, counts
end

-- The layout is that of protocol/src/message.ts.
local function withPayload(body, payload)
  local _, flags, at = struct.unpack(">I2c0B", body)
  at = at + (bit.band(flags, 8) > 0 and 4 or 0)
  at = at + (bit.band(flags, 16) > 0 and 4 + struct.unpack(">I4", body, at) or 0)
  return string.sub(body, 1, at - 1) .. payload
end

-- How often the queue's head has been handed over.
function Routes.hopsOf(field)
  local id, _, flags = Queue.head(Queue.all:get(field))
  local note = Backlog.noteOf(id, flags)
  return note and note.origin and note.origin[2] or 0
end

function Routes.isLooping(field)
  return Routes.hopsOf(field) >= call.settings.maxHops
end

-- Where a route, if there is one, takes the queue's head.
function Routes.targetOf(field, route)
  return route and not Routes.isLooping(field) and route.to
end

-- Copies the head for hand-over. `outcome` is { tag, payload, reason }. Returns the copy's id, size and sequence
-- number.
function Routes.copy(group, field, route, outcome)
  local id, _, _, sequence = Queue.head(Queue.all:get(field))
  local body = outcome.payload and withPayload(Bodies.get(id), outcome.payload) or Bodies.get(id)
  local handOver = {
    to = route.to,
    group = group.name,
    hops = Routes.hopsOf(field) + 1,
    tag = outcome.tag or nil,
    reason = outcome.reason,
    spentMs = Bodies.ageMs(id),
  }
  Routes.count(group, route)
  return Backlog.copy(body, { handOver = handOver }), #body, sequence
end

return Routes
