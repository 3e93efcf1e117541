-- The slot's keys, each by the last word of its name. They differ only in that, and the first is `state`.
local Keys = {}

local nameAt = #KEYS[1] - #"state" + 1
for index = 1, #KEYS do
  Keys[string.sub(KEYS[index], nameAt)] = KEYS[index]
end

return Keys
