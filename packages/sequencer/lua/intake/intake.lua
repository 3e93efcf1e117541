-- Takes in published and redriven messages, in order.
local Backlog = require("partition/backlog")
local Bodies = require("store/bodies")
local DeadLetters = require("dead-letters/letters")
local Dispatcher = require("dispatch/dispatcher")
local Due = require("intake/due")
local Invalid = require("intake/invalid")
local Journal = require("history/journal")
local Once = require("store/once")
local Shape = require("partition/shape")
local Space = require("intake/space")
local State = require("store/state")
local call = require("store/call")
local resequencer = require("intake/modes")

local Intake = {}

local NO_EXTRAS = {}

local function isTaken(result)
  return result and type(result) ~= "string"
end

local function willOffer(mode, lot, indexes)
  local keys = {}
  for _, index in ipairs(indexes) do
    keys[#keys + 1] = lot.keys[index] or nil
  end
  mode.willOffer(keys)
  Dispatcher.willRelease(keys)
end

-- A message that had been released before goes straight back to its group, or as a late one to all.
local function restore(offer, reason, groupName)
  local group = groupName and call.groupsByName[groupName]
  if groupName and not group then
    return "its group no longer exists"
  elseif not offer.fits then
    return false
  end
  local id, flags = Backlog.add(offer, reason == "late" and Wire.flag.late or 0)
  Dispatcher.release(offer.key, id, #offer.body, offer.sequence, flags, group)
  return true
end

-- `offer.redrive` has the letter's `id` if it is in this partition, its `reason`, its `group`, and `by` whom.
local function redrive(mode, offer)
  local id, reason, group = offer.redrive.id, offer.redrive.reason, offer.redrive.group
  local letter = id and DeadLetters.find(id)
  if id and not letter then
    return "it has been redriven or purged meanwhile"
  end
  local result
  if group or reason == "late" then
    result = restore(offer, reason, group)
  else
    result = mode.offer(offer)
  end
  if isTaken(result) and letter then
    call.operator = offer.redrive.by
    DeadLetters.remove(letter, "redriven")
    call.operator = nil
  end
  return result
end

local function take(mode, offer, problem, id)
  if offer.redrive then
    return problem or redrive(mode, offer)
  elseif id and Once.isMarked("id:" .. id) then
    State.count("duplicates", 1)
    Journal.note("duplicate", offer.key, offer)
    return Wire.takenAs.duplicate
  end
  local result = problem or mode.offer(offer)
  if type(result) == "string" then
    return Invalid.take(offer, result)
  elseif result and id then
    Once.mark("id:" .. id, call.settings.dedupWindowMs)
  end
  return result
end

-- Fills `offer` in from a lot, and returns its extras. One table serves the whole lot, since no mode keeps an offer.
local function read(offer, lot, index)
  local extras = lot.extras and lot.extras[index] or NO_EXTRAS
  offer.bodyPlace, offer.key = lot.bodies[index], lot.keys[index]
  offer.body, offer.sequence = Bodies.given(offer.bodyPlace), lot.sequences and lot.sequences[index] or false
  offer.flags, offer.previous, offer.after = extras.flags or 0, extras.previous or false, extras.after
  offer.print, offer.epoch, offer.session, offer.hasRestarted =
    lot.prints and lot.prints[index], extras.epoch, extras.session, false
  offer.clientId, offer.redrive, offer.priority, offer.origin =
    extras.clientId, extras.redrive, extras.priority, extras.origin
  offer.sender = call.settings.history and lot.senders and lot.senders[index]
  return extras
end

-- Once a publisher has been refused, here or before, its later messages get in only through the reserve, or else they
-- would overtake the one that it must resend.
local function offerEach(mode, lot, indexes)
  local results, isRefused, offer = {}, {}, {}
  for _, publisher in ipairs(lot.refused) do
    isRefused[publisher] = true
  end
  for _, index in ipairs(indexes) do
    local publisher, extras = lot.publishers[index], read(offer, lot, index)
    local isPromised, once = publisher and publisher < 0, extras.once
    offer.isBehindRefusal = isRefused[publisher]
    -- A hand-over within a loop of routes may use the reserve, or full stages would wait for each other.
    offer.fits = not offer.isBehindRefusal
      and (isPromised or Space.fits(offer.key, #offer.body) or extras.mayUseReserve and Space.hasReserve())
    local result = once and Once.isMarked(once[1]) or take(mode, offer, extras.problem, extras.id)
    if not result then
      State.count(publisher and "refused" or "dropped", 1)
      isRefused[publisher] = publisher
      isRefused[publisher and math.abs(publisher)] = publisher
    elseif once and (isTaken(result) or not offer.redrive) then
      Once.mark(once[1], once[2])
    end
    if result ~= true then
      results[#results + 1] = { index - 1, result }
    end
  end
  return results
end

-- Takes a lot of offers (see Lot in src/partition/wire.ts).
-- Returns { place from 0, result } for each offer that was not plainly accepted (see `offer` in intake/modes).
-- If the offers were not made for the partition's shape, takes none and returns what Shape.objection does.
function Intake.offer(lot)
  local objection = Shape.objection(lot.shape)
  if objection then
    return objection
  end
  local mode = resequencer()
  local left = Due.release(mode, lot)
  if #left == 0 then
    return left
  end
  willOffer(mode, lot, left)
  return offerEach(mode, lot, left)
end

return Intake
