-- Finds out which offers a partition would refuse. It runs the intake and saves nothing.
local Intake = require("intake/intake")
local Limits = require("partition/limits")
local Questions = require("store/questions")
local Settings = require("partition/settings")
local State = require("store/state")
local Writes = require("store/writes")

local counters = State.counters

local questions = {}

-- How many more messages, and bytes, are sure to be taken, whatever their keys and even as dead letters.
local function sureRoom()
  local settings = Settings.current
  return {
    math.min(
      settings.maxMessages * Limits.crowdedShare - counters.messages,
      settings.maxKeys - (counters.keys or 0)
    ),
    math.min(
      settings.maxBytes * Limits.crowdedShare - counters.bytes,
      settings.maxDeadLetterBytes - (counters.deadLetterBytes or 0)
    ),
  }
end

-- `messages` and `bytes` are what the node has on its way here, ahead of these offers.
-- Returns { what Intake.offer would, the room without any of them }, or false while the shape is changing.
function questions.try(shape, offers, messages, bytes)
  if shape ~= Settings.current.shape or counters.sealedAt then
    return false
  end
  local room = sureRoom()
  counters.messages, counters.bytes = counters.messages + messages, counters.bytes + bytes
  Intake.willOffer(offers)
  local notTaken = Intake.offer(shape, offers, {})
  Writes.check()
  return { notTaken, room }
end

return Questions.answer(questions)
