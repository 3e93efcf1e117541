-- The first stage, in the partition's mode. A resequencer has:
--   willOffer(key)  says what `offer` will read
--   offer(offer)    takes an offer (see intake); returns true if it is dealt with, false if there
--                   is no room for it, or the reason why it is invalid
--   onAlarm()       fires its deadlines
--   onDrained(key)  optional: a group has nothing left of the key
local Settings = require("settings")

local modes = {
  fifo = require("resequence/fifo"),
  standard = require("resequence/standard"),
  ["best-effort"] = require("resequence/best-effort"),
}

return function()
  return modes[Settings.current.mode or "fifo"]
end
