-- The partition's own copy of its destination's settings (see src/partition-settings.ts).
-- The newest revision wins, so a node that is behind on the change log cannot act on old ones.
local State = require("store/state")

local stored = State.fields:get("settings")

local Settings = { current = stored and cjson.decode(stored) or { groups = {} } }

-- Returns true if these settings are newer, and now in force.
function Settings.adopt(revision, json)
  if revision <= (State.counters.revision or 0) then
    return false
  end
  State.counters.revision = revision
  State.fields:set("settings", json)
  Settings.current = cjson.decode(json)
  return true
end

return Settings
