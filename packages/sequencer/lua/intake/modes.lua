-- The first stage, in the partition's mode. A resequencer has:
--   willOffer(keys) says what `offer` will read
--   offer(offer)    takes an offer (see intake/intake); returns true if it is accepted, a `takenAs` number if it
--                   is dealt with otherwise, false if there is no room for it, or the reason why it is invalid
--   reset(key, next)  makes `next` the key's next number, or with false lets the key start again
--   pickDue(lot)    optional: the indexes of the offers that it releases at once, or true for all (see intake/due).
--                   If they free held messages: then those by the offers' places, and what to do after the release
--   onAlarm()       fires its deadlines
--   onDrained(key)  optional: a group has nothing left of the key
local BestEffort = require("intake/best-effort")
local Fifo = require("intake/fifo")
local Standard = require("intake/standard")
local call = require("store/call")

local RESEQUENCERS = { fifo = Fifo, standard = Standard, ["best-effort"] = BestEffort }

-- A partition that has yet to be given its settings has no mode.
return function()
  return RESEQUENCERS[call.settings.mode] or Fifo
end
