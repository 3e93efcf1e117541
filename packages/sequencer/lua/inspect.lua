-- Answers operators' questions about a partition, and writes nothing.
local Bodies = require("store/bodies")
local Codec = require("store/codec")
local DeadLetters = require("dead-letters")
local Dispatcher = require("dispatch/dispatcher")
local Groups = require("dispatch/groups")
local Limits = require("limits")
local Questions = require("store/questions")
local Queue = require("dispatch/queue")
local State = require("store/state")
local resequencer = require("resequence/modes")

local questions = {}

local function describeQueue(group, key)
  local field = group.prefix .. key
  local queue = Queue.all:get(field)
  if not queue then
    return { name = group.name, state = "idle", backlog = 0, attempts = 0 }
  end
  local trouble = Queue.trouble(field, queue) or { failures = 0 }
  return {
    name = group.name,
    state = Dispatcher.claims:get(field) and "processing" or trouble.state or "ready",
    backlog = Queue.length(queue),
    attempts = trouble.failures,
    lastError = trouble.lastError or nil,
  }
end

function questions.key(key)
  local description = resequencer().describe(key)
  description.groups = {}
  for index, group in ipairs(Groups.list) do
    description.groups[index] = describeQueue(group, key)
  end
  return description
end

function questions.counters()
  return State.counters
end

-- Returns { letters, whether there may be more }.
function questions.deadLetters(after, count)
  local letters, bytes = {}, 0
  for index, letter in ipairs(DeadLetters.list(after, count + 1)) do
    if index > count or bytes >= Limits.deliveredBytesPerCall then
      return { letters, true }
    end
    bytes = bytes + letter.size
    letter.body = Bodies.attach(Codec.digits(letter.id))
    letters[index] = letter
  end
  return { letters, false }
end

return Questions.answer(questions)
