-- Reads retained messages a bounded page at a time, and writes nothing.
local Bodies = require("store/bodies")
local Limits = require("limits")
local Questions = require("store/questions")
local Topics = require("retained/topics")
local Values = require("retained/values")

local questions = {}

-- Attaches the messages that match a filter. Returns the cursor for the next page, or false.
function questions.matching(filter, cursor)
  local topics, nextCursor = Topics.search(filter, cursor)
  for _, topic in ipairs(topics) do
    Values.all:want(topic)
  end
  local bytes = 0
  for _, topic in ipairs(topics) do
    local value = Values.all:get(topic)
    Bodies.attach(value.id)
    bytes = bytes + value.size
    if bytes >= Limits.unacknowledgedBytes then
      return Topics.after(topic)
    end
  end
  return nextCursor
end

return Questions.answer(questions)
