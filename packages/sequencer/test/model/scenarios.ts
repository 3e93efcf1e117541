import fc from 'fast-check';

export const KEYS = ['a', 'ab', 'c:1'];

const one = fc.constantFrom;
const upTo = (max, min = 0) => fc.integer({ min, max });
const oneIn = (odds) => upTo(odds - 1).map((drawn) => drawn === odds - 1);
const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const defined = (record) =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined));

const group = fc
  .record({
    topics: one(undefined, undefined, undefined, ['t/a'], ['+/b', 't/a/#']),
    inFlightPerKey: one(1, 1, 3, 12),
    maxAttempts: upTo(3, 1),
    backoff: one('0ms', '4ms', '15ms'),
    onFailure: one('halt', 'dead-letter'),
  })
  .map(defined);

const settings = (own) =>
  fc
    .record({
      groups: fc.oneof(fc.record({ one: group }), fc.record({ one: group, two: group })),
      id: one(undefined, undefined, 'json:id'),
      idScope: one(undefined, 'key'),
      onInvalid: one(undefined, undefined, 'discard'),
      dedupWindow: one('25ms', '60ms'),
      ...own,
    })
    .filter(({ start, end }) => !(end < start))
    .map((drawn) => defined({ ...drawn, idScope: drawn.id && drawn.idScope }));

const idle = one({ idle: '12ms' }, { idle: '18ms' });
const end = fc.oneof(one(6, 12, 40, 60), one({ when: 'json:last' }), idle);
const onLate = one('dead-letter', 'deliver', 'discard');
const sorted = { sequence: one('json:sequence'), onLate };
const bestEffort = { ...sorted, mode: one('best-effort'), end: fc.oneof(one(undefined), idle) };
const standard = {
  ...sorted,
  mode: one('standard'),
  start: one(0, 1, 1, 3, 50, { wait: '8ms' }, { wait: '25ms' }, { when: 'json:first' }),
  increment: one(1, 1, 2),
  end: fc.oneof(one(undefined), end),
  gapTimeout: one(undefined, '20ms', '20ms', '30ms'),
  onGap: one('halt', 'skip', 'dead-letter'),
};
const restarting = { onRestart: one(undefined, 'follow'), epoch: one(undefined, 'json:epoch') };
const wrapping = {
  wrap: one({ after: 255, to: 0 }, { after: 250, to: 1 }),
  start: one(246, 250, { wait: '8ms' }, { when: 'json:first' }),
  end: one(undefined, undefined, { when: 'json:last' }, { idle: '18ms' }),
};
const chain = { previous: one('json:previous'), increment: one(1) };

export const SETTINGS = {
  fifo: settings({}),
  'fifo with stamps': settings({
    stamp: one(true),
    start: one(0, 1, 5),
    increment: one(1, 3),
    end: fc.oneof(one(undefined), end),
  }),
  standard: settings(standard),
  'standard that follows restarts': settings({ ...standard, ...restarting, onRestart: one('follow') }),
  'standard with epochs': settings({ ...standard, ...restarting, epoch: one('json:epoch') }),
  'standard that wraps': settings({ ...standard, ...restarting, ...wrapping }),
  'standard in chains': settings({ ...standard, ...chain }),
  'standard released when complete': fc.oneof(
    settings({ ...standard, ...restarting, end, release: one('complete') }),
    settings({ ...standard, ...chain, end, release: one('complete') }),
  ),
  'best-effort in windows': settings({
    ...bestEffort,
    window: one('10ms', '20ms'),
    buffer: one('0%', '50%', '100%'),
  }),
  'best-effort in rows': settings({ ...bestEffort, maxRows: one(1, 2, 5) }),
};

// Actions are relative, so that they make sense whatever came before: `ahead` counts from the key's next number.
const key = one(...KEYS);
const ahead = weighted([30, one(0, 0, 0, 0, 1, 1, 2, 3, 5, -1, -2, -3)], [1, one(-40)]);
const action = (type, fields) => fc.record({ type: fc.constant(type), ...fields });
const groupIndex = upTo(1);

const message = fc.record({
  key,
  ahead,
  topic: one('t/a', 't/a', 't/b', 't/a/x'),
  id: one(undefined, 'x', 'y', 'z'),
  first: oneIn(3),
  last: oneIn(6),
  isVoid: oneIn(8),
  resend: weighted([5, one(undefined)], [1, upTo(6)]),
  boot: weighted([10, one(0)], [2, one(1, 1, -1, -2, -5)]),
  flaw: weighted([15, one(undefined)], [1, one('no key', 'off step')]),
  after: weighted([5, one(undefined)], [1, fc.record({ key, ahead: upTo(1, -1) })]),
});

const outcome = weighted(
  [1, one('settled')],
  [1, one('refused', 'refused', 'abandoned', 'lapsed', 'returned', 'unsent', 'expired', 'passed')],
);

const operation = weighted(
  [10, action('publish', { messages: fc.array(message, { minLength: 1, maxLength: 4 }) })],
  [1, action('burst', { key, count: upTo(30, 5), isBackwards: fc.boolean() })],
  [8, action('claim', { groupIndex, room: one(1, 2, 40, 40) })],
  [10, action('report', { pick: upTo(5), passed: one(0, 0, 1, 11), outcome })],
  [1, action('repeat', { pick: upTo(20), outcome: one('settled', 'refused', 'returned') })],
  [2, action('skip', { key, groupIndex: one(undefined, undefined, 0, 1) })],
  [1, action('retry', { key, groupIndex: one(undefined, 0, 1) })],
  [1, action('reset', { key, ahead: fc.option(ahead, { nil: undefined, freq: 4 }) })],
);

const node = one(0, 0, 0, 1);

export const steps = fc.array(
  weighted(
    [15, action('batch', { node, operations: fc.array(operation, { minLength: 1, maxLength: 5 }) })],
    [6, action('pass', { ms: one(1, 3, 4, 7, 8, 10, 12, 20, 21, 35) })],
    [2, action('redrive', { pick: upTo(5) })],
    [1, action('reap', { node })],
  ),
  { maxLength: 60, size: 'max' },
);
