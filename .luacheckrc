-- Scripts run in Redis's Lua 5.1, which has no files, modules or operating system, and adds libraries of its own.
-- `require` stays, since the bundler in packages/store provides it, and `Wire` too.
std = "lua51"
not_globals = { "debug", "dofile", "getfenv", "io", "loadfile", "module", "newproxy", "os", "package", "print", "setfenv" }
read_globals = { "ARGV", "KEYS", "Wire", "bit", "cjson", "cmsgpack", "redis", "struct" }
