-- Redis's TIME is the only clock. It is read once, so a whole call happens at one instant.
local time = redis.call("TIME")
local micros = time[1] * 1000000 + time[2]

return { micros = micros, now = math.floor(micros / 1000) }
