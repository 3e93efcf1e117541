-- One batch for one partition of a destination: messages in, outcomes in, deliveries out.
-- Numbered, fenced and safe to repeat (see store/batch).
local Alarm = require("store/alarm")
local Batch = require("store/batch")
local Clock = require("store/clock")
local Dispatcher = require("dispatch/dispatcher")
local Groups = require("dispatch/groups")
local Intake = require("intake")
local Once = require("store/once")
local Settings = require("settings")
local Settle = require("dispatch/settle")
local Sweep = require("dispatch/sweep")
local Turns = require("dispatch/turns")
local resequencer = require("resequence/modes")

local partition = {
  operations = {
    offer = Intake.offer,
    report = Settle.report,
    claim = Dispatcher.claim,
    keep = Settle.keep,
    unmark = Once.unmark,
  },
  reap = Settle.reap,
}

function partition.operations.configure(revision, json)
  if Settings.adopt(revision, json) then
    Groups.load()
    -- Timeouts may have become shorter.
    Alarm.set(Clock.now)
  end
end

function partition.operations.skip(key)
  local mode = resequencer()
  return mode.skip and mode.skip(key)
end

function partition.onAlarm()
  Once.onAlarm()
  Sweep.step()
  Alarm.fireDue(Settle.retrying, 0, Settle.endBackoff)
  resequencer().onAlarm()
end

function partition.begin(operations)
  for _, operation in ipairs(operations) do
    if operation[1] == "offer" then
      Intake.willOffer(operation[2])
    elseif operation[1] == "report" then
      Settle.willReport(operation[2], operation[3])
    end
  end
end

function partition.finish()
  for _, group in ipairs(Groups.list) do
    Turns.announce(group)
  end
end

return Batch.run(partition)
