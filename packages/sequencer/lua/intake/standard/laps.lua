-- Finds the lap to which a message belongs, where numbers wrap (see intake/standard/wrap).
local Held = require("intake/held")
local Limits = require("partition/limits")
local Prints = require("intake/standard/prints")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Laps = {}

local function isResend(offer, state, number)
  if state.next and number < state.next then
    return Prints.compare(state, number, offer.print) == "same"
  end
  local held = Held.of(offer.key, state.held):numbered(number)
  return held and Prints.match(held.print, offer.print) == "same"
end

-- A key that waits at a gap may hold more than half a lap, so its publisher is taken to be at the highest of that.
local function besideHeld(offer, state)
  local sequence, step, highest, range = offer.sequence, call.settings.increment, state.highest, Wrap.range()
  local nearest, behind = Wrap.nearest(sequence, highest), Wrap.upTo(sequence, highest)
  local next = state.next or Held.of(offer.key, state.held):lowest().sequence
  if nearest == highest + step or nearest - next < range / 2 then
    return nearest
  elseif isResend(offer, state, behind) then
    return behind
  elseif nearest > highest and nearest - highest <= math.min(Limits.nearSteps * step, range / 4) then
    return nearest
  elseif behind >= next and not Held.of(offer.key, state.held):numbered(behind) then
    return behind
  end
  return state.next and Wrap.shown(next) == sequence and next or nearest
end

-- A key that is diverted, or has yet to begin, does not keep up with its publisher, who may be anywhere.
local function isAheadAfterAll(offer, state, behind)
  if state.place == "diverted" then
    return not isResend(offer, state, behind)
  end
  local isNear = state.next - behind <= Limits.nearSteps * call.settings.increment
  return not (state.begun or isNear or behind >= state.floor)
end

-- The offer's number, as its key counts.
function Laps.numberOf(offer, state)
  local sequence, wrap = offer.sequence, call.settings.wrap
  if not wrap or sequence < wrap.to then
    return sequence
  elseif state.held > 0 and state.place ~= "diverted" then
    -- One that may be held must not fall below the first lap.
    local number = besideHeld(offer, state)
    return (state.next or number >= wrap.to) and number or number + Wrap.range()
  elseif not state.next then
    -- A lap is left free below it, for lower numbers that are still to come.
    return sequence + Wrap.range()
  end
  local nearest, range = Wrap.nearest(sequence, state.next), Wrap.range()
  if nearest < state.next then
    return isAheadAfterAll(offer, state, nearest) and nearest + range or nearest
  end
  local isOpposite = nearest - state.next == range / 2 and nearest > state.next + call.settings.increment
  return isOpposite and isResend(offer, state, nearest - range) and nearest - range or nearest
end

return Laps
