-- Lists a shard's sessions a step at a time, and writes nothing.
local Keys = require("store/keys")
local Questions = require("store/questions")
local Records = require("sessions/records")

local SESSIONS_PER_STEP = 200

local questions = {}

local function describe(fields)
  for _, field in ipairs(fields) do
    Records.all:want(field)
  end
  local sessions = {}
  for index, field in ipairs(fields) do
    local session = Records.all:get(field)
    sessions[index] =
      { session.clientId, session.user, session.node, session.queued, session.queuedBytes, session.expiresAt }
  end
  return sessions
end

-- Returns { sessions, the next cursor or false }.
function questions.step(cursor)
  local step, fields = redis.call("HSCAN", Keys.clients, cursor, "COUNT", SESSIONS_PER_STEP), {}
  for index = 2, #step[2], 2 do
    fields[#fields + 1] = step[2][index]
  end
  return { describe(fields), step[1] ~= "0" and step[1] }
end

return Questions.answer(questions)
