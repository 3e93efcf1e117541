-- The partition's own copy of its destination's settings (see src/partition/partition-settings.ts).
-- The newest revision wins, so a node that is behind on the change log cannot act on old ones.
local State = require("store/state")
local call = require("store/call")

local Settings = { FIELD = "settings" }

-- Reads `call.settings`.
function Settings.load()
  local stored = State.fields:get(Settings.FIELD)
  call.settings = stored and cjson.decode(stored) or { groups = {} }
end

-- Returns true if these settings are newer, and now in force.
function Settings.adopt(revision, json)
  if revision <= (call.counters.revision or 0) then
    return false
  end
  call.counters.revision = revision
  State.fields:set(Settings.FIELD, json)
  call.settings = cjson.decode(json)
  return true
end

return Settings
