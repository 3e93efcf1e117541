-- A queue's head may be a copy from the history, which a replay has put there (see replay/rewinds). It has its old
-- sequence number, and says nothing of how far its key has come.
local Backlog = require("partition/backlog")
local Queue = require("partition/queue")

local Copies = {}

-- The serial of the replay that the queue's head is a copy for, or else false or nil.
function Copies.replayOf(queue)
  local id, _, flags = Queue.head(queue)
  local note = Backlog.noteOf(id, flags)
  return note and note.replay
end

-- How many messages of a group's queue, which may be false, are not a copy. They are its last.
function Copies.othersIn(group, queue)
  return queue and Queue.length(queue) - (group.state.replay and Copies.replayOf(queue) and 1 or 0) or 0
end

return Copies
