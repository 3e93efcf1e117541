-- Ways to keep a table in a hash field.
local Codec = {}

-- Any table, with its names. For values that are few.
Codec.table = { encode = cmsgpack.pack, decode = cmsgpack.unpack }

-- A table with known fields, stored without their names. An unset field reads as false.
-- The order is part of the stored format: add new fields at the end.
function Codec.record(names)
  return {
    encode = function(record)
      local values = {}
      for index = 1, #names do
        values[index] = record[names[index]] or false
      end
      return cmsgpack.pack(values)
    end,
    decode = function(bytes)
      local values, record = cmsgpack.unpack(bytes), {}
      for index = 1, #names do
        record[names[index]] = values[index] or false
      end
      return record
    end,
  }
end

-- An integer below 2^53 as seven bytes, which sort as the numbers do. Lua would print it as 1e+15.
function Codec.digits(number)
  return struct.pack(">I7", number)
end

function Codec.number(digits)
  return (struct.unpack(">I7", digits))
end

return Codec
