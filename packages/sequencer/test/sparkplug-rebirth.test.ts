// What a node does with the event `rebirth`. test/ordering/sparkplug.test.ts has it on real nodes.
import { setImmediate as turn } from 'node:timers/promises';
import { get } from 'sparkplug-payload';
import { expect, test } from 'vitest';
import { publishRebirths } from '../src/sparkplug/rebirth.js';

async function after(events, answer = async () => [{ status: 'stored' }]) {
  const [published, warnings] = [[], []];
  const sequencer = {
    onKeyEvent(listener) {
      for (const event of events) listener({ name: 'plant' }, { count: 1, ...event });
    },
  };
  const publish = (messages) => {
    published.push(...messages);
    return answer();
  };
  publishRebirths(sequencer, publish, { warn: (fields) => warnings.push(fields) });
  await turn();
  return { published, warnings };
}

test('only a rebirth event becomes a command', async () => {
  const events = ['timeout', 'rebirth', 'skip', 'restart'].map((type) => ({ type, key: 'mill/line 1' }));
  const { published, warnings } = await after(events);
  expect(published).toMatchObject([{ topic: 'spBv1.0/mill/NCMD/line 1', qos: 0, retain: false }]);
  expect(get('spBv1.0').decodePayload(published[0].payload).metrics).toMatchObject([
    { name: 'Node Control/Rebirth', value: true },
  ]);
  expect(warnings).toEqual([]);
});

test.for([
  ['is refused', async () => [{ status: 'refused', reason: 'no room' }]],
  ['fails', () => Promise.reject(new Error('no room'))],
])('a command that %s is logged, and not repeated', async ([, answer]) => {
  const { published, warnings } = await after([{ type: 'rebirth', key: 'mill/edge' }], answer);
  expect(published).toHaveLength(1);
  expect(warnings).toEqual([{ destination: 'plant', key: 'mill/edge', cause: 'no room' }]);
});

test("a key that is not an edge node's is logged, and gets no command", async () => {
  const { published, warnings } = await after([{ type: 'rebirth', key: 'a/b/c' }]);
  expect(published).toEqual([]);
  expect(warnings).toMatchObject([{ key: 'a/b/c', cause: 'the key is not GROUP/EDGE_NODE' }]);
});
