import { pack, ScriptError, unpack } from '@seriatim/store';
import { expect, test } from 'vitest';

test.for([
  ['nothing', '', 'cut short'],
  ['an array without its values', '9c', 'cut short'],
  ['an array without its length', 'dd', 'cut short'],
  ['an array of four thousand million values', 'ddffffffff01', 'cut short'],
  ['a string without its end', 'a56162', 'cut short'],
  ['a number without its end', 'cb0000', 'cut short'],
  ['bytes after the value', 'e000', 'more bytes follow'],
  ['a type that Redis does not write', '91c6', 'unexpected type 0xc6'],
  ['arrays 20,000 deep', `${'91'.repeat(20_000)}00`, 'nested more than 32 levels'],
  ['a table as a key', '8181a8746f537472696e670101', 'a table is the key'],
])('MessagePack with %s is refused as damaged', ([, hex, cause]) => {
  const read = () => unpack(Buffer.from(hex, 'hex'));
  expect(read).toThrow(ScriptError);
  expect(read).toThrow(cause);
});

test('tables side by side do not count as nested', () => {
  const rows = Array.from({ length: 100 }, (_, index) => [{ index }]);
  expect(unpack(pack(rows))).toEqual(rows);
});
