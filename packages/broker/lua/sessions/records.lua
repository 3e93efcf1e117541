-- Sessions, by their id as Codec.digits. A client id that starts clean gets a new session, with a new id.
local Codec = require("store/codec")
local Hash = require("store/hash")

local Records = {}

Records.all = Hash.named(
  "sessions",
  Codec.record({
    "clientId",
    -- The node that has its connection, and how many connections it has had.
    "node",
    "epoch",
    "expirySeconds",
    "expiresAt",
    "ended",
    -- Its queue's entries are numbered: head <= cursor <= sent <= tail. Those before `head` are done,
    -- those before `cursor` went to this connection, and those before `sent` to some connection.
    "head",
    "cursor",
    "sent",
    "tail",
    "queued",
    "queuedBytes",
    -- What this connection takes unacknowledged, and has.
    "window",
    "unacknowledged",
    "unacknowledgedBytes",
    -- Its node has mail about new entries.
    "told",
    -- Whose it is, or false if anonymous.
    "user",
    -- See sessions/wills.
    "will",
    "willDelay",
    "willAt",
    -- How many sessions/received has.
    "notes",
    -- Messages that found the queue full, since its client was last told.
    "dropped",
    -- Of an ended session: the links of the entries that it never finished.
    "links",
    -- How many texts sessions/annex has.
    "annexed",
    -- When its last connection ended.
    "detachedAt",
  })
)

-- The session and its field, if the connection of that epoch still has it. This is the fence.
function Records.held(id, epoch)
  local field = Codec.digits(id)
  local session = Records.all:get(field)
  if session and session.node and session.epoch == epoch then
    Records.all:set(field, session)
    return session, field
  end
end

return Records
