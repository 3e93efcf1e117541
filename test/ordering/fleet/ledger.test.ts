// The fleet's ledger is given outcomes that are written out here, to show that it finds each kind of fault.
import { expect, test } from 'vitest';
import { KINDS } from './devices.js';
import { audit } from './ledger.js';

const words = (text) => text.split(' ').filter(Boolean);

/**
 * `b2` is the number 2 of the second boot, and `|` is a timeout. After a colon, a delivery has its `seriatim-missing`
 * and a dead letter its reason. Every device sent a1 to a4 and b1 to b4.
 */
function judge(kind, arrived, delivered, deadLetters = '', { say = String, change = String } = {}) {
  const messages = words('a1 a2 a3 a4 b1 b2 b3 b4').map((name, rank) => {
    return { rank, boot: rank >> 2, index: rank % 4, n: (rank % 4) + 1, text: say(name), name, tick: rank };
  });
  const arrivals = arrived
    .split('|')
    .flatMap((names, period) => words(names).map((name) => ({ name, period })))
    .map(({ name, period }, serial) => ({
      serial,
      period,
      message: messages.find((message) => message.name === name),
    }));
  const read = (list, detail) =>
    words(list).map((word) => {
      const [name, value] = word.split(':');
      return {
        arrival: arrivals.find(({ message }) => message.name === name),
        text: change(say(name)),
        [detail]: value,
      };
    });
  const outcome = { deliveries: read(delivered, 'missing'), letters: read(deadLetters, 'reason') };
  return audit({ kind, messages, arrivals }, outcome);
}

const faults = (...story) => judge(...story).faults;

test.for([
  ['default', 'a2 a1 a2 a3', 'a1 a2 a3'],
  ['default', 'a1 a4 | a2', 'a1 a4:2-3', 'a2:late'],
  ['default', 'a1 a2 b1 b2 b3', 'a1 a2 b3', 'b1:conflict b2:conflict'],
  ['follow', 'a1 a2 a4 b2 b1', 'a1 a2 a4:3 b1 b2'],
  ['epoch', 'a1 b1 a2 b2', 'a1 b1 b2', 'a2:late'],
])('%s: after %s, it is right to deliver %s', ([kind, ...story]) => {
  expect(judge(kind, ...story)).toMatchObject({ faults: [], limits: [] });
});

test.for([
  ['b1 vanished', 'default', 'a1 a2 b1', 'a1 a2'],
  ['a1 came out of order', 'default', 'a2 a1', 'a2 a1'],
  ['a2 was delivered twice', 'default', 'a1 a2 a2', 'a1 a2 a2'],
  ['a2 was lost, and no gap names it', 'default', 'a1 a3', 'a1 a3'],
  ['a2 was lost, and no gap names it', 'default', 'a1 a4', 'a1 a4:3'],
  ['a2 names a gap that is none', 'default', 'a1 a2', 'a1 a2:1'],
  ['a2 became a dead letter without cause', 'default', 'a1 a3 a2', 'a1 a3:2', 'a2:late'],
  ['a2 became a dead letter without cause', 'default', 'a1 a2 a2', 'a1 a2', 'a2:conflict'],
  ['b1 became a dead letter without cause', 'follow', 'a1 a2 b1', 'a1 a2', 'b1:conflict'],
  ['a3 came out of order', 'follow', 'a1 a3 b1', 'a1 b1 a3:2'],
  ['a2 came out of order', 'epoch', 'a1 b1 a2', 'a1 b1 a2'],
  ['a2 vanished', 'epoch', 'a1 b1 a2', 'a1 b1'],
  ['a2 vanished', 'follow', 'a1 b1 a2 b2', 'a1 b1 b2'],
  ['a2 was delivered twice', 'follow', 'a1 a2 b1 a2', 'a1 a2 b1 a2'],
  ['b1 vanished', 'start when', 'a1 b2 b1', 'a1 b2'],
])('it finds that %s (%s: %s)', ([fault, kind, ...story]) => {
  expect(faults(kind, ...story)).toEqual([fault]);
});

test.for(Object.keys(KINDS))('it finds a payload that was changed (%s)', (kind) => {
  expect(faults(kind, 'a1', 'a1', '', { change: (text) => text.toUpperCase() })).toEqual(['a1 was altered']);
});

test.for([
  ['same payload', 'follow', 'a1 b1', 'a1', '', { say: (name) => name[1] }],
  ['epoch was first seen', 'epoch', 'b1 a1 b2', 'b1 a1', 'b2:late'],
  ['birth was lost, overtaken', 'start when', 'a1 b2 b1', 'a1 b2 b1'],
  ['had skipped its number', 'follow', 'a2 | b1', 'a2:1', 'b1:late'],
  ['reboots are not followed', 'default', 'a1 b2', 'a1 b2'],
  ['after one of a later boot', 'follow', 'a1 b1 a2', 'a1 b1 a2'],
  ['looked like a wrap', 'wrap', 'a1 b1 b2 a1', 'a1 b2 a1', 'b1:conflict'],
  ['looked unused', 'follow', 'a1 b2 b1', 'a1 b2 b1'],
  ['filled an open gap', 'default', 'a2 b1', 'b1 a2'],
])('it counts a known limit apart: %s', ([name, ...story]) => {
  const { faults, limits } = judge(...story);
  expect(faults).toEqual([]);
  expect([...new Set(limits.map(({ limit }) => limit))]).toEqual([expect.stringContaining(name)]);
});

test('a key that is out of step accounts for a repeat, but not for a message that vanishes', () => {
  const { faults, limits } = judge('follow', 'a1 b2 b1 b2 b3', 'a1 b2 b1 b2');
  expect(limits.map(({ limit, what }) => `${limit}: ${what}`)).toContainEqual(
    expect.stringMatching(/out of step.*twice/),
  );
  expect(faults).toEqual(['b3 vanished']);
});
