-- The frame of every script that is called outside a lane. It is neither numbered nor fenced, and saves nothing
-- unless it asks for that. Its first argument is a packed { name, arguments... }, and attached bodies follow.
-- Returns { answer, bodies }.
local Bodies = require("store/bodies")
local Frame = require("store/frame")
local State = require("store/state")
local call = require("store/call")

local Questions = {}

-- `begin` is optional, and runs before each question.
function Questions.answering(questions, begin)
  return Frame.around(function()
    State.load()
    if begin then
      begin()
    end
    local question = cmsgpack.unpack(call.args[1])
    local answer = questions[question[1]](unpack(question, 2))
    return { cmsgpack.pack(answer or false), Bodies.read(call.bodies.outgoing, true) }
  end)
end

return Questions
