import { HISTORY_EVENT_TYPES } from '@seriatim/sequencer';
import { expect, test } from 'vitest';
import {
  byteSize,
  describeEvent,
  describeHistory,
  describePlan,
  describeReplay,
  shareReplayed,
  timelineOf,
} from '../src/diagnosis/index.js';

test.for([
  [
    { type: 'released', sequence: 3, clientId: 'shop', heldMs: 4000, missing: '2' },
    'Number 3 from shop was released after being held for 4s, without the missing 2.',
  ],
  [
    { type: 'released', position: 9, origin: 'check/default', heldMs: 0 },
    'Position 9 from stage check/default was released.',
  ],
  [{ type: 'released', sequence: 0, late: true }, 'Number 0 came late, and was released.'],
  [
    { type: 'settled', position: 9, group: 'g', clientId: 'w', attempt: 1, routedTo: 'pay' },
    'Consumer w of group g settled position 9, and it was routed to pay.',
  ],
  [
    { type: 'failed', sequence: 3, group: 'g', attempt: 2, replayed: true, reason: 'No.' },
    'Group g failed the replay of number 3 on attempt 2: No.',
  ],
  [
    { type: 'dead-letter', clientId: 'shop', reason: 'invalid', detail: 'no key' },
    'A message from shop became a dead letter (invalid: no key).',
  ],
  [
    { type: 'duplicate', id: 'o-1', clientId: 'shop' },
    'A duplicate of message o-1 came from shop, and was dropped.',
  ],
  [{ type: 'skip', from: 2, to: 4 }, 'The wait for numbers 2 to 4 was skipped.'],
  [{ type: 'skip', group: 'g', by: 'ada' }, 'Operator ada skipped the failed message of group g.'],
  [
    { type: 'replay', group: 'g', by: 'ada', since: 'earliest' },
    'Operator ada began a replay to group g from the start of the history.',
  ],
  [{ type: 'toString' }, 'An event of type toString happened.'],
])('an event is a sentence (%#)', ([event, sentence]) => {
  expect(describeEvent(event)).toBe(sentence);
});

test('each type of event has a sentence of its own, whatever fields it lacks', () => {
  const sentences = HISTORY_EVENT_TYPES.map((type) => describeEvent({ type, group: 'g' }));
  expect(new Set(sentences).size).toBe(HISTORY_EVENT_TYPES.length);
  for (const sentence of sentences) expect(sentence).not.toMatch(/undefined|NaN|of type/);
});

test("a timeline has each message's events by key and position, a round for each group and replay, and the rest between", () => {
  const about = (key, position, type, more) => ({ key, position, type, ...more });
  const events = [
    about('k', 1, 'settled', { group: 'g' }),
    about('k', 2, 'released', { sequence: 7 }),
    about('l', 2, 'released', { sequence: 7 }),
    { type: 'pause', group: 'g' },
    { type: 'duplicate', key: 'k', sequence: 7 },
    { type: 'duplicate', key: 'k', sequence: 9 },
    about('k', 2, 'failed', { group: 'g' }),
    about('k', 2, 'failed', { group: 'h', routedTo: 'review' }),
    about('k', 2, 'settled', { group: 'g' }),
    about('k', 2, 'failed', { group: 'g', replayed: true }),
    { type: 'halt', key: 'k', group: 'g' },
  ];
  const pick = (...indexes) => indexes.map((index) => events[index]);
  expect(timelineOf(events)).toEqual([
    {
      kind: 'story',
      key: 'k',
      position: 1,
      events: pick(0),
      rounds: [{ group: 'g', replayed: false, events: pick(0), outcome: 'settled' }],
    },
    {
      kind: 'story',
      key: 'k',
      position: 2,
      released: events[1],
      events: pick(1, 4, 6, 7, 8, 9, 10),
      rounds: [
        { group: 'g', replayed: false, events: pick(6, 8), outcome: 'settled' },
        { group: 'h', replayed: false, events: pick(7), outcome: 'routed' },
        { group: 'g', replayed: true, events: pick(9, 10), outcome: 'halted' },
      ],
    },
    { kind: 'story', key: 'l', position: 2, released: events[2], events: pick(2), rounds: [] },
    { kind: 'event', event: events[3] },
    { kind: 'event', event: events[5] },
  ]);
});

test("a replay's progress leaves out what was waiting anyway", () => {
  const replay = { state: 'running', total: 1250, replayed: 300, stillWaiting: 50, isOvertaken: true };
  expect(describeReplay(replay)).toBe(
    'running: 300 of 1,200 messages replayed; 50 more had not been settled yet, and needed no replay; some left the history before the replay reached them',
  );
  expect([shareReplayed(replay), shareReplayed({ ...replay, total: 50, replayed: 0 })]).toEqual([0.25, 0]);
  expect(describePlan({ total: 1, keys: ['a', 'b'], since: 'earliest' })).toBe(
    '1 message of 2 keys from the start of the history',
  );
});

test("a history's size is in the units of its setting", () => {
  expect([0, 1023, 1536, 340 * 1024 ** 2, 2000 * 1024 ** 3].map(byteSize)).toEqual([
    '0 B',
    '1,023 B',
    '1.5 KB',
    '340 MB',
    '2,000 GB',
  ]);
  const oldestAt = new Date(Date.now() - 3 * 3_600_000).toISOString();
  expect(describeHistory({ messages: 2, bytes: 2048, oldestAt, givenUpBytes: 0 })).toBe(
    '2 messages in 2 KB, reaching back 3h',
  );
  expect(describeHistory({ messages: 0, bytes: 0, givenUpBytes: 1024 })).toBe(
    'nothing kept; 1 KB was given up because Redis was full',
  );
});
