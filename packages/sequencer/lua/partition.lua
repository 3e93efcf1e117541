-- One batch for one partition of a destination: messages in, outcomes in, deliveries out.
-- Numbered, fenced and safe to repeat (see store/batch).
local After = require("dispatch/after")
local Alarm = require("store/alarm")
local Allowance = require("workload/allowance")
local Attempts = require("dispatch/attempts")
local Batch = require("store/batch")
local Claims = require("dispatch/claims")
local Conflicts = require("intake/standard/conflicts")
local DeadLetters = require("dead-letters/letters")
local Groups = require("partition/groups")
local Heads = require("dispatch/heads")
local Intake = require("intake/intake")
local Journal = require("history/journal")
local Mending = require("mending")
local Once = require("store/once")
local Operator = require("operator")
local OverdueWaits = require("intake/overdue-waits")
local Ready = require("dispatch/ready")
local Replays = require("replay/replays")
local Reports = require("dispatch/reports")
local Review = require("catalog/review")
local Seats = require("workload/seats")
local Settings = require("partition/settings")
local Settle = require("dispatch/settle")
local Shape = require("partition/shape")
local Sweep = require("dispatch/sweep")
local Upkeep = require("history/upkeep")
local call = require("store/call")
local load = require("partition/load")
local resequencer = require("intake/modes")

local operations = {
  offer = Intake.offer,
  unmark = Once.unmark,
  report = Reports.take,
  keep = Settle.keep,
  answer = Settle.answer,
  share = Allowance.setShare,
  skip = Operator.skip,
  retry = Operator.retry,
  reset = Operator.reset,
  beginMending = Mending.begin,
  mend = Mending.mend,
  deleteLetters = DeadLetters.delete,
  shed = Upkeep.sheds,
  seal = Shape.seal,
  sealGroups = Shape.sealGroups,
  import = Shape.import,
  importMarks = Shape.importMarks,
}

local partition = {
  operations = operations,
  stateField = Settings.FIELD,
  load = load,
  reap = Settle.reap,
  needsBodies = true,
}

local function releaseForDrained()
  for _, key in ipairs(Heads.takeDrained()) do
    resequencer().onDrained(key)
  end
end

-- Another operation, which the history is to put down to an operator.
function operations.by(operator, name, ...)
  call.operator = operator
  local result = operations[name](...)
  call.operator = nil
  return result
end

-- One partition writes it down for all.
local function notePauses(before, orders)
  for _, group in ipairs(orders.isFirst and call.groups or {}) do
    local was = before[group.name]
    if was and was.settings.paused ~= group.settings.paused then
      Journal.note(
        group.settings.paused and "pause" or "resume",
        false,
        { group = group.name },
        { by = orders.pausedBy }
      )
    end
  end
end

-- For `orders`, see src/partition/orders.ts.
function operations.configure(revision, json, orders)
  local shape, history, groups = call.settings.shape, call.settings.history, call.groupsByName
  if Settings.adopt(revision, json) then
    Shape.onConfigured(shape)
    if call.isChangingShape then
      Conflicts.clear()
    end
    for _, group in ipairs(call.allGroups) do
      Ready.save(group)
    end
    Groups.load()
    Upkeep.onConfigured(history)
    notePauses(groups, orders or {})
    Replays.onConfigured(orders or {})
    -- Timeouts may have become shorter.
    Alarm.set(call.now)
  end
  Shape.unsealGroups()
  Review.onConfigure(revision, json)
end

-- With EVAL, naming Replays.admit would load that module in every call.
local function admit(group, keys)
  return Replays.admit(group, keys)
end

function operations.claim(request)
  releaseForDrained()
  if call.moved then
    Replays.feed()
  end
  return Claims.claim(request, admit)
end

function partition.onMail(event)
  return event[1] == "ready"
end

function partition.onAlarm()
  Once.onAlarm()
  Sweep.step()
  if call.counters.unbinding then
    Seats.sweep()
  end
  Attempts.onAlarm()
  Settle.onAlarm()
  After.onAlarm()
  OverdueWaits.onAlarm()
  resequencer().onAlarm()
  releaseForDrained()
end

function partition.begin()
  if call.counters.review and not call.isMending then
    Review.step()
  end
  if call.counters.isReplaying and not call.isMending then
    Replays.step()
  end
end

function partition.finish()
  local isReplaying = call.counters.isReplaying or call.moved
  releaseForDrained()
  if isReplaying then
    Replays.advance()
  end
  After.finish()
  if call.counters.review then
    Alarm.set(call.now)
  end
  for _, group in ipairs(call.allGroups) do
    Claims.announce(group)
    Ready.save(group)
  end
  if call.counters.history then
    Upkeep.finish()
  end
  if isReplaying then
    Replays.finish()
  end
end

return Batch.applying(partition)
