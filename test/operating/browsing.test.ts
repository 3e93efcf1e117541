import { connect, createDestination, NUMBERED, numbered, range, startNode } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const node = await startNode({ nodeTimeout: '30s' });
const publisher = await connect(node);

const numbersIn = (messages) => messages.map(({ payload }) => JSON.parse(payload).n);

async function settleOne(destination, group) {
  const [{ token }] = (await destination.post('claim', { group, wait: '10s' })).body.items;
  await node.api('POST', '/ack', { token });
}

test.for([1, 7, 1000])(
  'browsing lists once what any group has yet to settle, in pages of %i',
  async (limit) => {
    const groups = { odd: { topics: ['+/+/1'] }, even: { topics: ['+/+/0'] }, ahead: {} };
    const destination = await createDestination(node, { ...NUMBERED, groups });
    const sent = [...range(1, 40), 42, 43];
    await Promise.all(sent.map((n) => publisher.publish(destination.topic(`k/${n % 2}`), { n })));
    for (const group of ['ahead', 'ahead', 'ahead', 'even']) await settleOne(destination, group);
    expect(numbersIn(await destination.list('messages', {}, limit))).toEqual(sent.filter((n) => n !== 2));
  },
);

test('browsing misses no message when earlier ones are settled between two pages', async () => {
  const destination = await createDestination(node, NUMBERED);
  await publisher.publishAll(destination.topic('k'), numbered(1, 2, 3, 4));
  const page = async (query) => (await node.api('GET', `${destination.path}/messages?limit=2&${query}`)).body;
  const { next } = await page('');
  await settleOne(destination, 'default');
  expect(numbersIn((await page(`cursor=${next}`)).items)).toEqual([3, 4]);
});

test('a key whose late messages wait for room among the dead letters is waiting, and can be browsed', async () => {
  const destination = await createDestination(node, { ...NUMBERED, maxDeadLetterBytes: '1B' });
  await publisher.publishAll(destination.topic('k'), numbered(2, 3, 4));
  await publisher.publishAll(destination.topic('gap'), numbered(9));
  await destination.post('keys/k/reset', { next: 10 });
  expect(await destination.key('k')).toMatchObject({ state: 'waiting', held: 2 });
  expect(await destination.list('keys', { state: 'waiting' })).toMatchObject([{ key: 'gap' }, { key: 'k' }]);
  expect(await destination.list('keys', { state: 'idle' })).toEqual([]);
  expect(numbersIn(await destination.list('messages'))).toEqual([9, 3, 4]);
});
