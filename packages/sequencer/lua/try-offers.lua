-- Finds out which offers a partition would refuse. It runs the intake and saves nothing.
local Intake = require("intake/intake")
local Limits = require("partition/limits")
local Questions = require("store/questions")
local Writes = require("store/writes")
local call = require("store/call")
local load = require("partition/load")

local questions = {}

-- How many more messages, and bytes, are sure to be taken, whatever their keys and even as dead letters.
local function sureRoom()
  local settings = call.settings
  return {
    math.min(
      settings.maxMessages * Limits.crowdedShare - call.counters.messages,
      settings.maxKeys - (call.counters.keys or 0)
    ),
    math.min(
      settings.maxBytes * Limits.crowdedShare - call.counters.bytes,
      settings.maxDeadLetterBytes - (call.counters.deadLetterBytes or 0)
    ),
  }
end

-- `messages` and `bytes` are what the node has on its way here, ahead of these offers.
-- Returns { what Intake.offer would, the room without any of them }, or false while the shape is changing.
function questions.try(shape, offers, messages, bytes)
  if shape ~= call.settings.shape or call.counters.sealedAt then
    return false
  end
  local room = sureRoom()
  call.counters.messages, call.counters.bytes = call.counters.messages + messages, call.counters.bytes + bytes
  call.events = {}
  local notTaken = Intake.offer(shape, offers, {})
  Writes.check()
  return { notTaken, room }
end

return Questions.answering(questions, load)
