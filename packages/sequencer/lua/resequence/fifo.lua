-- The resequencer that releases at once. It keeps nothing, so an idle key costs no memory.
local Backlog = require("backlog")
local Codec = require("store/codec")
local Dispatcher = require("dispatch/dispatcher")

local Fifo = {}

function Fifo.willOffer() end

function Fifo.offer(offer)
  if not offer.fits then
    return false
  end
  local message = Backlog.add(offer.body, false)
  -- A shared subscription's message without a key is ordered with no other. No real key has a control character.
  Dispatcher.release(offer.key or string.format("\1%d", Codec.number(message.id)), message)
  return true
end

function Fifo.onAlarm() end

function Fifo.describe()
  return { state = "idle", held = 0 }
end

return Fifo
