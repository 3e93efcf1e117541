-- One message may free a million. A call releases only so many, and the key goes on in the next.
-- `call.releases` counts them.
local Alarm = require("store/alarm")
local DeadLetters = require("dead-letters/letters")
local Limits = require("partition/limits")
local Shape = require("partition/shape")
local Sorted = require("store/sorted")
local call = require("store/call")

local Pace = {}

local unfinished = Sorted.named("unfinished")

function Pace.spend()
  call.releases = (call.releases or 0) + #call.groups
end

-- A new message pays for the steps that it takes: at most two to find its sequence whole, and its release.
-- A call has only so many offers, so its work stays bounded.
function Pace.earn()
  call.releases = (call.releases or 0) - 3 * #call.groups
end

-- Whether a held message of the key may be released now. If not, the key is taken up again at once.
-- Under a seal it may not, because it would join a group that is being removed (see partition/shape).
function Pace.allows(key)
  if call.counters.sealedAt and Shape.isSealed() then
    Alarm.schedule(unfinished, key, call.now + Limits.sealPollMs)
    return false
  elseif (call.releases or 0) >= Limits.releasesPerCall then
    Alarm.schedule(unfinished, key, call.now)
    return false
  end
  Pace.spend()
  return true
end

-- The same, for a held message that is to become a dead letter.
function Pace.allowsDeadLetter(key)
  if not DeadLetters.hasRoom() then
    Alarm.schedule(unfinished, key, call.now + Limits.deadLetterPollMs)
    return false
  end
  return Pace.allows(key)
end

-- Whether the key has been left to a later call.
function Pace.isBehind(key)
  return unfinished:score(key) ~= false
end

-- How long such a key has yet to wait.
function Pace.delayOf(key)
  return math.max(0, unfinished:score(key) - call.now)
end

function Pace.resume(advance)
  Alarm.fireDue(unfinished, 0, function(key)
    unfinished:remove(key)
    advance(key)
  end)
end

return Pace
