# The nodes' settings file. Destinations here are only created: change them with `seriatim apply`.
drainTimeout: 20s
destinations: {}
