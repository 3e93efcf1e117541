-- Reads the format that KEYS[1] records. If it records none, and ARGV[1] is given, that becomes its record.
-- With ARGV[2], it also replaces a lower one.
-- Safe to repeat. Returns { the format or false, 1 if it was written now }.
local format = redis.call("GET", KEYS[1])
local isTooLow = ARGV[2] and format and tonumber(format) < tonumber(ARGV[1])
if format and not isTooLow or not ARGV[1] then
  return { format, 0 }
end
-- A full Redis takes a script's write only after one that uses no memory (see memory.lua).
redis.call("DEL", KEYS[1])
redis.call("SET", KEYS[1], ARGV[1])
return { ARGV[1], 1 }
