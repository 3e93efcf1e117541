-- Redis does not roll back, so a script decides everything first and writes at its end.
-- Whatever holds unsaved changes registers here.
local Writes = {}

-- Lua's unpack stops near 8,000 values. Even, so that pairs stay together.
Writes.MAX_ARGUMENTS = 4000

local holders = {}
local commands = {}

-- `holder:save()` is called at the end.
function Writes.register(holder)
  holders[#holders + 1] = holder
  return holder
end

-- Runs one command at the end.
function Writes.later(...)
  commands[#commands + 1] = { ... }
end

-- Runs a command that takes any number of arguments after its key.
function Writes.bulk(command, key, arguments)
  for first = 1, #arguments, Writes.MAX_ARGUMENTS do
    redis.call(command, key, unpack(arguments, first, math.min(first + Writes.MAX_ARGUMENTS - 1, #arguments)))
  end
end

function Writes.save()
  for _, holder in ipairs(holders) do
    holder:save()
  end
  for _, command in ipairs(commands) do
    redis.call(unpack(command))
  end
end

return Writes
