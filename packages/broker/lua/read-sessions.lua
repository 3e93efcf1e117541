-- Lists a shard's sessions a step at a time, and writes nothing.
local Annex = require("sessions/annex")
local Clock = require("store/clock")
local Codec = require("store/codec")
local Questions = require("store/questions")
local Queue = require("sessions/queue")
local Records = require("sessions/records")
local call = require("store/call")

local SESSIONS_PER_STEP = 200

local questions = {}

-- Each is a Listed (see src/sessions/wire.ts).
local function describe(fields)
  for _, field in ipairs(fields) do
    Records.all:want(field)
  end
  local sessions = {}
  for index, field in ipairs(fields) do
    local session = Records.all:get(field)
    sessions[index] = {
      clientId = session.clientId,
      user = session.user,
      incarnation = session.node,
      queued = session.queued,
      queuedBytes = session.queuedBytes,
      expiresAt = Clock.toWall(session.expiresAt),
    }
  end
  return sessions
end

-- Returns the sessions whose client id contains `search`, and the next cursor or false.
function questions.step(cursor, search)
  local step, fields = redis.call("HSCAN", call.keys.clients, cursor, "COUNT", SESSIONS_PER_STEP), {}
  for index = 2, #step[2], 2 do
    fields[#fields + 1] = string.find(step[2][index - 1], search, 1, true) and step[2][index] or nil
  end
  return { found = describe(fields), next = step[1] ~= "0" and step[1] }
end

-- Returns a Found (see src/sessions/wire.ts), or false.
function questions.find(clientId)
  local field = redis.call("HGET", call.keys.clients, clientId)
  if not field then
    return false
  end
  local found = describe({ field })[1]
  found.id, found.queue = Codec.number(field), Queue.peek(field, Records.all:get(field))
  return found
end

function questions.idOf(clientId)
  local field = redis.call("HGET", call.keys.clients, clientId)
  return field and Codec.number(field)
end

-- Returns an AnnexSummary (see src/sessions/directory.ts), or false.
function questions.annexOf(clientId)
  local field = redis.call("HGET", call.keys.clients, clientId)
  local session = field and Records.all:get(field)
  local first = session and Annex.first(field)
  if not first or session.expiresAt and session.expiresAt <= call.now then
    return false
  end
  return {
    first = first,
    length = session.annexed,
    offlineMs = session.node and 0 or call.now - session.detachedAt,
  }
end

return Questions.answering(questions)
