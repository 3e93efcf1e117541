-- One message may free a million. A call releases only so many, and the key goes on in the next.
local Alarm = require("store/alarm")
local Clock = require("store/clock")
local Groups = require("dispatch/groups")
local Keys = require("store/keys")
local Limits = require("limits")
local Sorted = require("store/sorted")

local Pace = {}

local unfinished = Sorted.open(Keys.unfinished)
local spent = 0

-- Whether a held message of the key may be released now. If not, the key is taken up again at once.
function Pace.allows(key)
  if spent >= Limits.releasesPerCall then
    Alarm.schedule(unfinished, key, Clock.now)
    return false
  end
  spent = spent + #Groups.list
  return true
end

function Pace.resume(advance)
  Alarm.fireDue(unfinished, 0, function(key)
    unfinished:remove(key)
    advance(key)
  end)
end

return Pace
