-- The first stage, in the partition's mode. A resequencer has:
--   willOffer(keys) says what `offer` will read
--   offer(offer)    takes an offer (see intake/intake); returns true if it is dealt with, false if there
--                   is no room for it, or the reason why it is invalid
--   onAlarm()       fires its deadlines
--   onDrained(key)  optional: a group has nothing left of the key
local Settings = require("partition/settings")

return function()
  local mode = Settings.current.mode
  return mode == "standard" and require("intake/standard")
    or mode == "best-effort" and require("intake/best-effort")
    or require("intake/fifo")
end
