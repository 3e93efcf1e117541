import { describeProblem, explain } from '@seriatim/settings';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { destinationSettings } from '../src/settings/destination.js';
import { noveltiesIn } from '../src/settings/novelties.js';

const problemsOf = (settings) => explain(destinationSettings, settings).problems?.map(describeProblem) ?? [];
const stored = (settings) => JSON.parse(JSON.stringify(destinationSettings.parse(settings)));

test('sparkplug alone is a whole destination, and needs format 2', () => {
  const settings = stored({ sparkplug: true });
  expect(settings).toMatchObject({
    sparkplug: true,
    topics: ['spBv1.0/#'],
    mode: 'standard',
    increment: 1,
    gapTimeout: '2s',
    onGap: 'skip',
    onLate: 'dead-letter',
  });
  expect(settings).not.toHaveProperty('start');
  expect(noveltiesIn(settings)).toMatchObject([{ what: 'the setting sparkplug', format: 2 }]);
});

test.for([
  {},
  { gapTimeout: '10s', onGap: 'dead-letter', onLate: 'discard', onInvalid: 'discard' },
  { partitions: 4, maxKeys: 100, groups: { historian: { topics: ['spBv1.0/+/DDATA/#'] } } },
  { topics: ['spBv1.0/plant/#', 'spBv1.0/+/+/line 1/#', 'spBv1.0/mill/+/#'] },
])('%j is kept, and what is stored is accepted again unchanged', (more) => {
  const settings = stored({ sparkplug: true, ...more });
  expect(settings).toMatchObject(more);
  expect(stored(settings)).toEqual(settings);
});

test('sparkplug: false is the same as leaving it out', () => {
  expect(stored({ topics: ['t'], sparkplug: false })).toEqual(stored({ topics: ['t'] }));
});

test('a setting that a program leaves undefined has its default', () => {
  expect(stored({ sparkplug: true, topics: undefined, gapTimeout: undefined })).toEqual(
    stored({ sparkplug: true }),
  );
});

test.for(
  Object.entries({
    mode: 'fifo',
    key: 'topic',
    sequence: 'json:seq',
    start: 0,
    end: { idle: '1h' },
    increment: 2,
    wrap: 65535,
    epoch: 'json:boot',
    onRestart: 'dead-letter',
    previous: 'json:previous',
    release: 'complete',
    stamp: true,
    window: '1s',
  }),
)('%s contradicts it', ([name, value]) => {
  expect(problemsOf({ sparkplug: true, [name]: value })).toEqual([
    `${name}: cannot go with sparkplug, which sets the mode, key and numbering; leave it out`,
  ]);
});

test.for(['#', 'plant/#', 'spBv1.0/+/DDATA/#', 'spBv1.0/plant/+/edge', 'spBv1.0/plant/+/edge/pump/#'])(
  'the filter %s is refused, since it takes other topics or only a part of an edge node',
  (filter) => {
    expect(problemsOf({ sparkplug: true, topics: ['spBv1.0/mill/#', filter] })).toEqual([
      expect.stringMatching(/^topics: with sparkplug, each must cover whole edge nodes/),
    ]);
  },
);

test('without it, topics are required', () => {
  expect(problemsOf({})).toEqual(['topics: is required']);
  expect(problemsOf({ sparkplug: false })).toEqual(['topics: is required']);
  expect(problemsOf({ sparkplug: 'yes' })).toContain('sparkplug: must be true or false, not text');
  const schema = JSON.parse(JSON.stringify(z.toJSONSchema(destinationSettings, { io: 'input' })));
  expect(schema).not.toHaveProperty('required');
  expect(schema).toMatchObject({ if: { required: ['sparkplug'] }, else: { required: ['topics'] } });
});
