-- Finds out which offers a partition would refuse. It runs the intake and saves nothing.
local Intake = require("intake/intake")
local Questions = require("store/questions")
local Space = require("intake/space")
local Writes = require("store/writes")
local call = require("store/call")
local load = require("partition/load")

local questions = {}

-- `messages` and `bytes` are what the node has on its way here, ahead of these offers.
-- Returns { what Intake.offer would, the room without any of them }, or false while the shape is changing.
function questions.try(lot, messages, bytes)
  if lot.shape ~= call.settings.shape or call.counters.sealedAt then
    return false
  end
  local room = { Space.sure() }
  call.counters.messages, call.counters.bytes = call.counters.messages + messages, call.counters.bytes + bytes
  call.events = {}
  local notTaken = Intake.offer(lot)
  Writes.check()
  return { notTaken, room }
end

return Questions.answering(questions, load)
