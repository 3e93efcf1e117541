-- One batch of changes to the retained messages. Numbered, fenced and safe to repeat (see store/batch).
local Batch = require("store/batch")
local Once = require("store/once")
local Values = require("retained/values")

local retained = { operations = { set = Values.set, clear = Values.clear, unmark = Once.unmark } }

function retained.onAlarm()
  Values.onAlarm()
  Once.onAlarm()
end

function retained.begin(operations)
  for _, operation in ipairs(operations) do
    local name, topic = unpack(operation)
    if name == "set" or name == "clear" then
      Values.all:want(topic)
    end
  end
end

return Batch.applying(retained)
