-- Reads retained messages a bounded page at a time, and writes nothing.
-- A page is { entries, the cursor for the next page or false }. An entry is { body, age, index, previous }.
local Bodies = require("store/bodies")
local History = require("retained/history")
local Limits = require("limits")
local Questions = require("store/questions")
local Topics = require("retained/topics")
local Values = require("retained/values")

local questions = {}

-- Reads `fields` of `hash`. If their bodies are too much for one page, returns the last that fitted too.
local function read(hash, fields)
  for _, field in ipairs(fields) do
    hash:want(field)
  end
  local entries, bytes = {}, 0
  for place, field in ipairs(fields) do
    local stored = hash:get(field)
    entries[place] = { Bodies.attach(stored.id), Bodies.ageMs(stored.id), stored.index, stored.previous or 0 }
    bytes = bytes + stored.size
    if bytes >= Limits.unacknowledgedBytes then
      return entries, field
    end
  end
  return entries
end

-- The current message of each topic that matches.
function questions.matching(filter, cursor)
  local topics, nextCursor = Topics.search(filter, cursor)
  local entries, last = read(Values.all, topics)
  return { entries, last and Topics.after(last) or nextCursor }
end

-- The history of the topics that match, after an index and in order. The cursor is an index too.
function questions.history(filter, since)
  local fields, cursor
  if string.find(filter, "[+#]") then
    fields, cursor = History.ofTopics(Topics.matcher(filter), since, Limits.retainedSeeksPerPage)
  else
    fields = History.ofTopic(filter, Values.all:get(filter) or {}, since, Limits.retainedPerPage)
    cursor = #fields == Limits.retainedPerPage and History.entries:get(fields[#fields]).index
  end
  local entries, last = read(History.entries, fields)
  return { entries, last and History.entries:get(last).index or cursor }
end

-- Returns { whether a topic that matches has lost a message after `since`, the cursor }.
function questions.trimmed(filter, since, cursor)
  local topics, nextCursor = Topics.search(filter, cursor)
  for _, topic in ipairs(topics) do
    Values.all:want(topic)
  end
  for _, topic in ipairs(topics) do
    if (Values.all:get(topic).trimmed or 0) > since then
      return { true, false }
    end
  end
  return { false, nextCursor }
end

return Questions.answering(questions)
