-- How the change log is stored, for the script that writes it and the one that reads it.
-- The order of the fields in each record is part of the stored format.
local Codec = require("store/codec")
local Hash = require("store/hash")
local Sorted = require("store/sorted")

local Stored = {}

-- The snapshot, by id.
Stored.entries = Hash.named("entries", Codec.record({ "revision", "json", "parent", "shelf" }))

-- Indexes of owner or shelf, NUL and id.
Stored.owned = Sorted.named("owned")
Stored.shelves = Sorted.named("shelves")

-- The codec of a record of the history.
Stored.history = Codec.record({ "revision", "id", "action", "at", "audit" })

-- An entry as a record of the log, without its stamps (see RECORD in src/wire.ts).
function Stored.recordOf(id, entry)
  return {
    [1 + Wire.record.revision] = entry.revision,
    [1 + Wire.record.id] = id,
    [1 + Wire.record.json] = entry.json,
    [1 + Wire.record.shelf] = entry.shelf,
  }
end

return Stored
