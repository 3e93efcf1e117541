-- Circular numbers. A key counts on past the highest, so that all else in standard mode sees numbers that only rise.
-- The first lap's are the publisher's own. Whatever leaves the resequencer has the publisher's number again.
local call = require("store/call")

local Wrap = {}

function Wrap.range()
  local wrap = call.settings.wrap
  return wrap.after - wrap.to + 1
end

-- The number as the publisher wrote it.
function Wrap.shown(number)
  local wrap = call.settings.wrap
  return wrap and number and number > wrap.after and wrap.to + (number - wrap.to) % Wrap.range() or number
end

-- The highest number up to `limit` that is shown as `sequence`. One below `to` comes only once.
function Wrap.upTo(sequence, limit)
  local wrap = call.settings.wrap
  return wrap and sequence >= wrap.to and limit - (limit - sequence) % Wrap.range() or sequence
end

-- The number nearest to `reference` that is shown as `sequence`. Up to half the range ahead is ahead (RFC 1982).
function Wrap.nearest(sequence, reference)
  return call.settings.wrap and Wrap.upTo(sequence, reference + math.floor(Wrap.range() / 2)) or sequence
end

-- The lowest number of its lap that is a whole number of steps below `number`. Nil in the first lap.
function Wrap.lapStart(number)
  local wrap, step = call.settings.wrap, call.settings.increment
  local gone = Wrap.shown(number) - wrap.to
  return number > wrap.after and number - gone + gone % step or nil
end

return Wrap
