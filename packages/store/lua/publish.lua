-- PUBLISH, from the server that has KEYS[1].
return redis.call("PUBLISH", ARGV[1], ARGV[2])
