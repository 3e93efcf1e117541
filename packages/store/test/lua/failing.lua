-- Fails in the way that ARGV[1] names, or else writes and publishes.
local ways = {}

function ways.bug()
  return 1 < false
end

function ways.raised()
  error("OOM is what this key is called")
end

function ways.bare()
  error("the queue has no head", 0)
end

function ways.returned()
  return redis.error_reply("WRONGTYPE the queue is not a hash")
end

function ways.wrongType()
  redis.call("SET", KEYS[1], "text")
  redis.call("HGET", KEYS[1], "field")
end

function ways.none()
  redis.call("HSET", KEYS[1], "field", "value")
  return redis.call("PUBLISH", "seriatim:news", "text")
end

return ways[ARGV[1]]()
