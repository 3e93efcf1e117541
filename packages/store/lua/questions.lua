-- The frame of every script that is called outside a lane. It is neither numbered nor fenced, and saves
-- nothing through Writes. ARGV: one packed { name, arguments... }. Returns { answer, bodies }.
local Bodies = require("store/bodies")

local Questions = {}

function Questions.answer(questions)
  local question = cmsgpack.unpack(ARGV[1])
  local answer = questions[question[1]](unpack(question, 2))
  return { cmsgpack.pack(answer or false), Bodies.pack(Bodies.attached, true) }
end

return Questions
