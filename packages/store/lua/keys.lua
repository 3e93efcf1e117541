-- The slot's keys, each by the last word of its name.
local Keys = {}

for _, key in ipairs(KEYS) do
  Keys[string.match(key, "^.*:(.*)$")] = key
end

return Keys
