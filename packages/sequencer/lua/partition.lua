-- One batch for one partition of a destination: messages in, outcomes in, deliveries out.
-- Numbered, fenced and safe to repeat (see store/batch).
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local Attempts = require("dispatch/attempts")
local Batch = require("store/batch")
local Claims = require("dispatch/claims")
local Clock = require("store/clock")
local DeadLetters = require("dead-letters/letters")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Intake = require("intake/intake")
local Once = require("store/once")
local Settings = require("partition/settings")
local Settle = require("dispatch/settle")
local Shape = require("partition/shape")
local State = require("store/state")
local resequencer = require("intake/modes")

local operations = {
  offer = Intake.offer,
  unmark = Once.unmark,
  report = Settle.report,
  keep = Settle.keep,
  answer = Settle.answer,
  deleteLetters = DeadLetters.delete,
  seal = Shape.seal,
  sealGroups = Shape.sealGroups,
  import = Shape.import,
  importMarks = Shape.importMarks,
}

for _, action in ipairs({ "skip", "retry", "reset" }) do
  operations[action] = function(...)
    return require("operator")[action](...)
  end
end

local partition = { operations = operations, reap = Settle.reap, needsBodies = true }

local function releaseForDrained()
  for _, key in ipairs(Heads.takeDrained()) do
    resequencer().onDrained(key)
  end
end

function operations.configure(revision, json)
  local shape = Settings.current.shape
  if Settings.adopt(revision, json) then
    Shape.onConfigured(shape)
    Groups.load()
    -- Timeouts may have become shorter.
    Alarm.set(Clock.now)
  end
  Shape.unsealGroups()
  require("catalog/review").onConfigure(revision, json)
end

function operations.share(...)
  require("workload/allowance").setShare(...)
end

function operations.claim(...)
  releaseForDrained()
  return Claims.claim(...)
end

function partition.onMail(event)
  return event[1] == "ready"
end

function partition.onAlarm()
  Once.onAlarm()
  require("dispatch/sweep").step()
  if State.counters.unbinding then
    require("workload/seats").sweep()
  end
  Attempts.onAlarm()
  Settle.onAlarm()
  After.onAlarm()
  require("intake/overdue-waits").onAlarm()
  resequencer().onAlarm()
  releaseForDrained()
end

function partition.begin(batch)
  if State.counters.review and not Batch.isMending then
    require("catalog/review").step()
  end
  for _, operation in ipairs(batch) do
    if operation[1] == "offer" and operation[2] == Settings.current.shape then
      Intake.willOffer(operation[3])
    elseif operation[1] == "report" then
      Settle.willReport(operation[2], operation[3])
    end
  end
end

function partition.finish()
  releaseForDrained()
  After.finish()
  if State.counters.review then
    Alarm.set(Clock.now)
  end
  for _, group in ipairs(Groups.all) do
    Claims.announce(group)
  end
end

return Batch.run(partition)
