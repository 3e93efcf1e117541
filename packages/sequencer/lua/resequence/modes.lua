-- The first stage, in the partition's mode. A resequencer has:
--   willOffer(keys) says what `offer` will read
--   offer(offer)    takes an offer (see intake); returns true if it is dealt with, false if there
--                   is no room for it, or the reason why it is invalid
--   onAlarm()       fires its deadlines
--   onDrained(key)  optional: a group has nothing left of the key
local Settings = require("settings")

return function()
  local mode = Settings.current.mode
  return mode == "standard" and require("resequence/standard")
    or mode == "best-effort" and require("resequence/best-effort")
    or require("resequence/fifo")
end
