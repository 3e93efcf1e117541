-- Begins and ends every call on a slot.
local Bodies = require("store/bodies")
local Writes = require("store/writes")
local call = require("store/call")

local Frame = {}

-- A slot's keys differ only in their last word, and the first is `state`.
local BY_LAST_WORD = {
  __index = function(keys, word)
    keys[word] = string.sub(keys.state, 1, -#"state" - 1) .. word
    return keys[word]
  end,
}

local function empty()
  for name in pairs(call) do
    call[name] = nil
  end
end

-- Makes a script of `run`, which finds what it needs in store/call.
function Frame.around(run)
  return function(keys, args)
    -- A call that failed has left its state behind.
    empty()
    call.args, call.keys = args, setmetatable({ state = keys[1] }, BY_LAST_WORD)
    Writes.begin()
    Bodies.begin()
    local reply = run()
    empty()
    return reply
  end
end

return Frame
