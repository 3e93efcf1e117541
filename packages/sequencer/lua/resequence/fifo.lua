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
  local id = Backlog.add(offer.body)
  -- A shared subscription's message without a key is ordered with no other. No real key has a control character.
  Dispatcher.release(offer.key or string.format("\1%d", Codec.number(id)), id, #offer.body, false, 0)
  return true
end

function Fifo.onAlarm() end

function Fifo.describe()
  return { state = "idle", held = 0 }
end

return Fifo
