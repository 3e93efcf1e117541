-- Reads what every call on a partition needs.
local Backlog = require("partition/backlog")
local Groups = require("partition/groups")
local Settings = require("partition/settings")

return function()
  Settings.load()
  Backlog.load()
  Groups.load()
end
