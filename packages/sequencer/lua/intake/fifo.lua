-- The resequencer that releases at once. Unless it stamps, it keeps nothing, so an idle key costs no memory.
local Backlog = require("partition/backlog")
local Codec = require("store/codec")
local Dispatcher = require("dispatch/dispatcher")
local Events = require("partition/events")
local KeyStates = require("partition/key-states")
local call = require("store/call")

local Fifo = {}

-- The key's next number, or false if there is no room for another key.
local function stamp(offer)
  local settings, key = call.settings, offer.key
  local state = KeyStates.get(key) or KeyStates.hasRoom() and { next = settings.start }
  if not state then
    return false
  end
  -- The end may have been lowered since its last message.
  local sequence = state.next > settings.endNumber and settings.start or state.next
  state.next = sequence + settings.increment
  if Backlog.has(offer.flags, Wire.flag.last) or state.next > settings.endNumber then
    KeyStates.forget(key)
  else
    KeyStates.save(key, state)
    KeyStates.touch(key)
  end
  return sequence
end

function Fifo.willOffer(keys)
  if call.settings.stamp then
    KeyStates.fetch(keys)
  end
end

function Fifo.pickDue()
  return not call.settings.stamp or {}
end

function Fifo.offer(offer)
  local stamps = call.settings.stamp
  local sequence = offer.fits and stamps and stamp(offer)
  if not offer.fits or stamps and not sequence then
    return false
  end
  local id, flags = Backlog.add(offer, 0)
  -- A shared subscription's message without a key is ordered with no other. No real key has a control character.
  Dispatcher.release(
    offer.key or string.format("\1%d", Codec.number(id)),
    id,
    #offer.body,
    sequence or offer.sequence,
    flags
  )
  return true
end

function Fifo.reset(key, next)
  if next then
    KeyStates.save(key, { next = next })
    KeyStates.touch(key)
  else
    KeyStates.forget(key)
  end
  Events.emit("reset", key, { next = next or nil })
end

function Fifo.onAlarm()
  KeyStates.fireIdle(KeyStates.forget)
end

return Fifo
