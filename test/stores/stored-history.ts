// What format 2 adds for history: a destination's events, and a replay that is part of the way through.
import { eventually, TestDestination } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';

// Nothing here may expire, since a fixture is opened years later.
const CENTURY = '36500d';
const SETTINGS = { topics: ['kept/#'], key: 'topic:1', id: 'json:id', history: { keep: CENTURY } };
const REPLAY = 'groups/default/replay';

/** A word is a key's letter and a number, and is the message's id. */
async function publish(node, words) {
  const messages = words
    .split(' ')
    .map((id) => ({ topic: `kept/${id[0]}`, payload: JSON.stringify({ id }) }));
  expect((await node.api('POST', '/publish', messages)).status).toBe(200);
}

/** Claims and acknowledges that many messages. */
async function take(destination, count) {
  const taken = [];
  await eventually(async () => {
    const { items } = (await destination.post('claim', { max: count - taken.length })).body;
    for (const { token } of items) await destination.node.api('POST', '/ack', { token });
    taken.push(...items.map((item) => ({ ...item, id: JSON.parse(item.payload).id })));
    return taken.length === count;
  });
  return taken;
}

export async function fillHistory(node) {
  const kept = new TestDestination(node, 'kept');
  expect((await node.api('PUT', kept.path, { ...SETTINGS, partitions: 2 })).status).toBe(201);
  await publish(node, 'a1 a2 a3 b1 a1');
  await take(kept, 4);
  await publish(node, 'a4');
  expect((await kept.post(REPLAY, { since: 'earliest', keys: ['a'] })).status).toBeLessThan(300);
  expect(await take(kept, 1)).toMatchObject([{ id: 'a1', replayOf: expect.any(Number) }]);
}

export async function expectHistoryWhole(node) {
  const kept = new TestDestination(node, 'kept');
  const replay = async () => (await node.api('GET', `${kept.path}/${REPLAY}`)).body;
  expect((await node.api('GET', kept.path)).body).toMatchObject(SETTINGS);
  expect(await kept.list('history', { id: 'a1' })).toMatchObject([
    { type: 'released', key: 'a', topic: 'kept/a', payload: '{"id":"a1"}' },
    { type: 'duplicate' },
    { type: 'settled', group: 'default' },
    { type: 'settled', replayed: true },
  ]);
  expect(await kept.list('history', { key: 'b' })).toMatchObject([{ id: 'b1' }, { type: 'settled' }]);
  expect(await replay()).toMatchObject({ state: 'running', keys: ['a'], total: 4, replayed: 1 });

  await publish(node, 'a5');
  const events = await kept.list<{ type: string; id: string; position: number }>('history', { key: 'a' });
  const original = (id) => events.find((event) => event.type === 'released' && event.id === id).position;
  const rest = await take(kept, 4);
  expect(rest.map(({ id, replayOf }) => [id, replayOf])).toEqual([
    ['a2', original('a2')],
    ['a3', original('a3')],
    ['a4', undefined],
    ['a5', undefined],
  ]);
  const positions = [original('a4'), ...rest.map(({ position }) => position)];
  expect(positions).toEqual([...new Set(positions)].sort((one, other) => one - other));
  await eventually(async () =>
    expect(await replay()).toMatchObject({ state: 'finished', replayed: 3, stillWaiting: 1 }),
  );
  expect(await kept.stats()).toMatchObject({ messages: 0, history: { messages: 6 } });
}
