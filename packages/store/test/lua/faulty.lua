-- Counts its runs, and then fails in the way that its first argument names. Tests know the line numbers.
return function(keys, args)
  if args[1] == "read" then
    return redis.call("GET", keys[1]) or "nothing"
  end
  redis.call("INCR", keys[1])
  if args[1] == "bug" then
    return 1 < false
  elseif args[1] == "wrongType" then
    redis.call("HGET", keys[1], "field")
  elseif args[1] == "returned" then
    return redis.error_reply("WRONGTYPE the queue is not a hash")
  elseif args[1] == "nested" then
    string.gsub("a", "a", error)
  end
  return "done"
end
