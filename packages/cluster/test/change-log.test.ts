import { startRedis, startRelay } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { join, prepare } from './incarnation.js';

const thing = (name) => ({ kind: 'thing', name });
const owner = { name: 'owner', epoch: 1 };
const child = (name, parent, value = name) => ({
  ...thing(name),
  value,
  parent: { ...thing(parent), value: 0 },
});
const start = async () => join(await startRedis());

async function names({ changes, things }) {
  await changes.catchUp();
  return [...things.keys()].sort();
}

test('of two swaps from one revision, one wins on every node', async () => {
  const redis = await startRedis();
  const nodes = [await join(redis), await join(redis)];
  const won = await Promise.all(nodes.map(({ changes }, index) => changes.swap(thing('a'), index, 0)));
  expect(won.toSorted()).toEqual([false, true]);
  for (const { things } of nodes) expect(things.get('a').value).toBe(won.indexOf(true));
});

test("'never' refuses a name that is in use or once was", async () => {
  const { changes, things } = await start();
  expect(await changes.swap(thing('a'), 1, 'never')).toBe(true);
  expect(await changes.swap(thing('a'), 2, 'never')).toBe(false);
  expect(await changes.swap(thing('a'), undefined, things.get('a').revision)).toBe(true);
  expect(await changes.swap(thing('a'), 3, 'never')).toBe(false);
  expect(await changes.swap(thing('a'), 4, 0)).toBe(true);
});

test('removing what does not exist changes nothing', async () => {
  const { changes } = await start();
  const { revision } = changes;
  expect(await changes.swap(thing('a'), undefined, 0)).toBe(true);
  expect(changes.revision).toBe(revision);
  expect(await changes.swap(thing('a'), 1, 'never')).toBe(true);
});

test("a later epoch gets the owner's values and fences out the earlier one", async () => {
  const node = await start();
  const { changes } = node;
  const inOneBatch = [
    changes.setOwned(owner, { ...thing('a'), value: 1 }),
    changes.takeOver({ ...owner, epoch: 2 }),
  ];
  expect(await Promise.all(inOneBatch)).toEqual([true, [1]]);
  expect(await changes.setOwned(owner, thing('a'))).toBe(false);
  expect(await changes.takeOver(owner)).toBeUndefined();
  expect(await names(node)).toEqual(['a']);
});

test('a parent exists for exactly as long as it has children, also when they move', async () => {
  const node = await start();
  const { changes } = node;
  await changes.setOwned(owner, child('a', 'p'));
  await changes.setOwned(owner, child('b', 'p'));
  await changes.setOwned(owner, thing('a'));
  expect(await names(node)).toEqual(['b', 'p']);
  await changes.setOwned(owner, child('b', 'q'));
  expect(await names(node)).toEqual(['b', 'q']);
  await changes.setOwned(owner, child('b', 'r', 'changed'));
  expect(await names(node)).toEqual(['b', 'r']);
  await changes.swap(thing('r'), undefined, node.things.get('r').revision);
  await changes.setOwned(owner, thing('b'));
  expect(await names(node)).toEqual([]);
});

test('disowning removes more entries than one step takes', async () => {
  const node = await start();
  await Promise.all(
    Array.from({ length: 2100 }, (_, n) => node.changes.setOwned(owner, child(`c${n}`, 'p'))),
  );
  expect(await names(node)).toHaveLength(2101);
  await node.changes.disown(owner.name);
  expect(await names(node)).toEqual([]);
});

test('a follower behind a trimmed log catches up from the snapshot', async () => {
  const redis = await startRedis();
  const relay = await startRelay(redis);
  const [author, follower] = [await join(redis), await join(relay)];
  for (const name of ['kept', 'changed', 'removed']) await author.changes.swap(thing(name), 1, 0);
  await follower.changes.catchUp();
  relay.cut();
  await author.changes.swap(thing('changed'), 2, author.things.get('changed').revision);
  await author.changes.swap(thing('removed'), undefined, author.things.get('removed').revision);
  await author.changes.swap(thing('added'), 1, 0);
  await redis.client.xtrim('seriatim:{changes}:log', 'MAXLEN', 1);
  relay.restore();
  expect(await names(follower)).toEqual(['added', 'changed', 'kept']);
  expect(follower.things).toEqual(author.things);
});

test('a snapshot that changes between its steps ends up right', async () => {
  const redis = await startRedis();
  const author = await join(redis);
  const write = (from, value) =>
    Promise.all(
      Array.from({ length: 2500 }, (_, n) =>
        author.changes.setOwned(owner, { ...thing(`t${from + n}`), value: value(n) }),
      ),
    );
  await write(0, () => 0);
  const follower = await prepare(redis);
  const ask = follower.store.ask.bind(follower.store);
  let steps = 0;
  follower.store.ask = async (script, slot, question) => {
    const answer = await ask(script, slot, question);
    if (question[0] === 'shelves' && ++steps <= 2)
      await write(steps * 300, (n) => (n % (steps + 2) ? steps : undefined));
    return answer;
  };
  await follower.join();
  await author.changes.catchUp();
  expect(steps).toBeGreaterThan(2);
  expect(Object.fromEntries(follower.things)).toEqual(Object.fromEntries(author.things));
});
