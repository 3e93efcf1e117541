-- What a key remembers of its messages' content, to tell a resend from another message with the same number.
-- A print is four characters that the node makes of a message (see src/intake/print.ts). A key keeps 96 characters:
--   early     from the number `base` on, where a device that restarts comes first: whole prints, then parts of them,
--             and then a part only now and again. With `wrap`, each lap has its own
--   recent    as many whole prints as there is room for, up to the number `printed`
local Limits = require("partition/limits")
local Wrap = require("intake/standard/wrap")
local call = require("store/call")

local Prints = {}

local WIDTH, BUDGET = 4, Limits.printBytesPerKey
local BLANK, VOID = "\0", "\127"

Prints.UNKNOWN = "\0\0\0\0"

function Prints.asVoid(print)
  return VOID .. string.sub(print, 2)
end

-- By steps from `base`: where a print begins in `early`, less one, and how much of it is kept. This is stored.
local function layOut()
  local slots, size = {}, 0
  local function add(index, width)
    slots[index], size = { at = size, width = width }, size + width
  end
  for index = 0, 31 do
    add(index, index < 4 and WIDTH or index < 12 and 2 or 1)
  end
  local checkpoints = { 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 2048, 4096 }
  for place = 1, #checkpoints do
    add(checkpoints[place], 1)
  end
  return slots
end

local SLOTS = layOut()

-- Writes `part` into `text` after its first `at` characters.
local function put(text, at, part)
  if at == #text then
    return text .. part
  elseif at > #text then
    return text .. string.rep(BLANK, at - #text) .. part
  end
  return string.sub(text, 1, at) .. part .. string.sub(text, at + #part + 1)
end

local function slotOf(state, number)
  return SLOTS[(number - state.base) / call.settings.increment]
end

-- How many characters of `recent` come before the number's print. Nil if it has no place there.
local function recentAt(state, number)
  local at = #state.recent - WIDTH * (1 + (state.printed - number) / call.settings.increment)
  return at >= 0 and at < #state.recent and at % WIDTH == 0 and at or nil
end

-- The slots of numbers that follow one another do so too.
local function noteEarly(state, number, prints)
  local first, at, parts = (number - state.base) / call.settings.increment, nil, ""
  for index = 0, #prints / WIDTH - 1 do
    local slot = SLOTS[first + index]
    if slot then
      at, parts = at or slot.at, parts .. string.sub(prints, index * WIDTH + 1, index * WIDTH + slot.width)
    end
  end
  if at then
    state.early = put(state.early, at, parts)
  end
end

function Prints.clear(state)
  state.base, state.printed, state.early, state.recent = false, false, false, false
end

-- A key that an earlier release began has no prints of its start, a device may have been running before its key
-- began, and a chain need not have its `start` number.
local function begin(state, number)
  local settings = call.settings
  local steps = (number - state.floor) / settings.increment
  local isAtFloor = not (state.begun or settings.chained) and steps % 1 == 0 and steps <= Limits.farSteps
  state.base, state.early, state.recent = isAtFloor and state.floor or number, "", ""
  state.printed = state.base - settings.increment
end

-- Notes the prints of messages that are being released, which follow one another from `number` on.
function Prints.note(state, number, prints)
  local step, count = call.settings.increment, #prints / WIDTH
  if not state.base then
    begin(state, number)
  end
  local lapStart = call.settings.wrap and Wrap.lapStart(number)
  if lapStart and lapStart > state.base then
    state.base, state.early = lapStart, ""
  end
  noteEarly(state, number, prints)
  local recent, holes = state.recent, (number - state.printed) / step - 1
  if holes ~= 0 then
    local isBridged = holes > 0 and holes < BUDGET / WIDTH and holes % 1 == 0
    recent = isBridged and recent .. string.rep(Prints.UNKNOWN, holes) or ""
  end
  local room = BUDGET - #state.early
  state.recent, state.printed = string.sub(recent .. prints, room % WIDTH - room), number + (count - 1) * step
end

-- Notes the print of a message whose number had been skipped.
function Prints.fill(state, number, print)
  if not state.base or number > state.printed then
    return Prints.note(state, number, print)
  end
  local lacking = WIDTH * (1 + (state.printed - number) / call.settings.increment) - #state.recent
  if lacking > 0 and lacking % WIDTH == 0 and #state.early + #state.recent + lacking <= BUDGET then
    state.recent = string.rep(BLANK, lacking) .. state.recent
  end
  local at = recentAt(state, number)
  if at then
    state.recent = put(state.recent, at, print)
  end
  noteEarly(state, number, print)
end

-- The key is set back to `number`, so that no number from there on has been used.
function Prints.forgetFrom(state, number)
  local step = call.settings.increment
  if not state.base or number <= state.base or (number - state.base) % step ~= 0 then
    return Prints.clear(state)
  elseif number > state.printed then
    return
  end
  state.recent, state.printed = string.sub(state.recent, 1, recentAt(state, number) or 0), number - step
  for index, slot in pairs(SLOTS) do
    if state.base + index * step >= number then
      state.early = string.sub(state.early, 1, slot.at)
    end
  end
end

-- Compares a print with what was kept of one. They are the `same`, `alike` as far as it was kept, or `different`.
-- Otherwise the kept one is `void` or `unknown`.
function Prints.match(kept, print)
  local first = string.sub(kept, 1, 1)
  if first == "" or first == BLANK or print == Prints.UNKNOWN then
    return "unknown"
  elseif kept == string.sub(print, 1, #kept) then
    return #kept == WIDTH and "same" or "alike"
  end
  return first == VOID and "void" or "different"
end

-- The same, with what the key has kept for a number.
function Prints.compare(state, number, print)
  if not state.base then
    return "unknown"
  end
  local at, slot = recentAt(state, number), slotOf(state, number)
  local kept = at and string.sub(state.recent, at + 1, at + WIDTH)
    or slot and string.sub(state.early, slot.at + 1, slot.at + slot.width)
  return Prints.match(kept or "", print)
end

return Prints
