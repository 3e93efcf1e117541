import { expect, test } from 'vitest';
import { Checker, VIOLATIONS } from '../src/checker.js';

const ORDERED = { order: 'strict', repeats: true, exclusive: true };

/** 1 to 3 are acknowledged. Then `2` is work on 2, `2(` its start, `)` the end of the oldest, `!` its being cut. */
function violations(story, promises = ORDERED) {
  const checker = new Checker({ s: promises });
  const record = (type, number, more) => checker.record({ type, stream: 's', key: 'k', number, ...more });
  for (const number of [1, 2, 3]) for (const type of ['sent', 'acknowledged']) record(type, number);
  const open = [];
  for (const [work, step] of story.split(' ').entries()) {
    const number = Number.parseInt(step, 10);
    if (number)
      record('started', number, {
        work,
        atMs: work,
        late: step.includes('late'),
        position: step.includes('copy') ? 'new' : undefined,
        replayOf: step.includes('replay') ? '1' : undefined,
      });
    if (step.endsWith('(')) open.push([number, { work }]);
    else record(step === '!' ? 'cut' : 'settled', ...(number ? [number, { work }] : open.shift()));
  }
  return VIOLATIONS.filter((kind) => checker.verdict[kind] > 0);
}

test.for([
  ['1 2 3', []],
  ['1 2 2 3', []],
  ['1 2( 2 ! 3', []],
  ['1 2', ['lost']],
  ['1 2 3( !', ['lost']],
  ['1 3 2', ['misordered']],
  ['1 2 3 2', ['misordered']],
  ['1( 2 ) 3', ['overlapped']],
  ['1( 1 ) 2 3', ['overlapped']],
  ['1 2 3 4', ['spurious']],
  ['1 2 2copy 3', ['spurious']],
  ['1 2 2replay 3', ['spurious']],
])('%s is judged %j', ([story, expected]) => {
  expect(violations(story)).toEqual(expected);
});

test('a repeat is caught where exactly once is promised', () => {
  expect(violations('1 2 2 3', { ...ORDERED, repeats: false })).toEqual(['spurious']);
});

test('a sorted stream may go back only with a message that is flagged late', () => {
  const sorted = { ...ORDERED, order: 'sorted' };
  expect([
    violations('1 3 2late', sorted),
    violations('1 3 2', sorted),
    violations('1 2 3 2late', sorted),
  ]).toEqual([[], ['misordered'], ['misordered']]);
});

test('a read of a value older than one that was acknowledged is caught', () => {
  const checker = new Checker({});
  checker.record({ type: 'read', stream: 's', key: 'k', number: 1, floor: 2 });
  expect(checker.verdict).toMatchObject({ stale: 1, lost: 0 });
});

test('too many at once are caught, unless some were cut off', () => {
  const paced = { ...ORDERED, exclusive: false, pace: { perSecond: 1000, atOnce: 2 } };
  const stories = ['1( 2( ) 3( ) )', '1( 2( 3( ) ) )', '1( 2( 2( ) ! ) 3'];
  expect(stories.map((story) => violations(story, paced))).toEqual([[], ['overpaced'], []]);
});

test('too many in a second are caught', () => {
  const paced = { ...ORDERED, pace: { perSecond: 1, atOnce: 1 } };
  expect(['1 2 3 3', '1 2 3 3 3'].map((story) => violations(story, paced))).toEqual([[], ['overpaced']]);
});
