-- Reads retained messages a bounded page at a time, and writes nothing.
-- A page is an EntryPage (see src/retained/wire.ts).
local Bodies = require("store/bodies")
local History = require("retained/history")
local Limits = require("limits")
local Questions = require("store/questions")
local Topics = require("retained/topics")
local Values = require("retained/values")

local questions = {}

-- Reads `fields` of `hash`, or only the first `most`. If that ends the page early, or their bodies do, it returns
-- the last field that fitted too.
local function read(hash, fields, most)
  hash:fetch(fields)
  local entries, bytes = {}, 0
  for place, field in ipairs(fields) do
    local stored, at = hash:get(field), #entries + 1
    entries[at + Wire.entry.body] = Bodies.attach(stored.id)
    entries[at + Wire.entry.ageMs] = Bodies.ageMs(stored.id)
    entries[at + Wire.entry.index] = stored.index
    entries[at + Wire.entry.previous] = stored.previous or 0
    entries[at + Wire.entry.isBridged] = stored.bridged
    bytes = bytes + stored.size
    if bytes >= Limits.retainedBytesPerPage or place == most and place < #fields then
      return entries, field
    end
  end
  return entries
end

-- The current message of each topic that matches. `most` is optional.
function questions.matching(filter, cursor, most)
  local topics, nextCursor = Topics.search(filter, cursor)
  local entries, last = read(Values.all, topics, most)
  return { entries = entries, next = last and Topics.after(last) or nextCursor }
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
  return { entries = entries, next = last and History.entries:get(last).index or cursor }
end

-- Whether a topic that matches has lost a message after `since`. Returns a TrimmedStep.
function questions.trimmed(filter, since, cursor)
  local topics, nextCursor = Topics.search(filter, cursor)
  for _, topic in ipairs(topics) do
    Values.all:want(topic)
  end
  for _, topic in ipairs(topics) do
    if (Values.all:get(topic).trimmed or 0) > since then
      return { isTrimmed = true, next = false }
    end
  end
  return { isTrimmed = false, next = nextCursor }
end

return Questions.answering(questions)
