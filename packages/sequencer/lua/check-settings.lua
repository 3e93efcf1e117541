-- Reads a partition's settings as the partition would (see partition/settings), and touches no key.
-- ARGV: their JSON. Returns why they cannot be used, or nil.

-- JSON writes an infinite number as null, which Lua can neither compare nor add.
local function nullIn(value, path)
  if value == cjson.null then
    return path .. " has no finite value"
  end
  for name, inner in pairs(type(value) == "table" and value or {}) do
    local problem = nullIn(inner, path .. "." .. name)
    if problem then
      return problem
    end
  end
end

local isRead, settings = pcall(cjson.decode, ARGV[1])
return isRead and nullIn(settings, "settings") or not isRead and tostring(settings)
