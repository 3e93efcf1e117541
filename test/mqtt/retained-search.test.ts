import { matches } from '@seriatim/protocol';
import { connect, range, seededRandom, startCluster } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

/** The topics of the retained messages that a filter brings. Replays run in turn, so the second marks the end. */
async function retainedUnder(client, filter) {
  await client.subscribe(filter, 0);
  await client.subscribe('$end', 0);
  const messages = await client.inbox.before(({ topic }) => topic === '$end');
  await client.unsubscribe(filter);
  return messages.map(({ topic }) => topic).sort();
}

async function retain(node, topics) {
  const client = await connect(node);
  await Promise.all([...topics, '$end'].map((topic) => client.publish(topic, 'x', { retain: true })));
}

test('a filter brings exactly the retained topics that it matches', async () => {
  const random = seededRandom();
  const [a, b] = (await startCluster()).nodes;
  // These sort on either side of the slash, and as prefixes of each other.
  const levels = ['', 'a', 'a ', 'a0', 'ab', 'é', '$', '%'];
  const path = (choices) => range(0, random.below(4)).map(() => choices[random.below(choices.length)]);
  const topics = [...new Set(range(1, 1500).map(() => path(levels).join('/')))].filter(Boolean);
  await retain(a, topics);
  const client = await connect(b);
  for (const _ of range(1, 150)) {
    const filter =
      [...path([...levels, '+', '+', '+', '+']), ...(random.below(3) === 0 ? ['#'] : [])].join('/') || '#';
    expect(await retainedUnder(client, filter), filter).toEqual(
      topics.filter((topic) => matches(filter, topic)).sort(),
    );
  }
});

test('a search jumps over the branches that cannot match', async () => {
  const { redis, nodes } = await startCluster({ nodes: 1 });
  await retain(nodes[0], [
    ...range(1, 5000).map((n) => `site/${n % 5}/log/${n}`),
    ...range(0, 4).map((n) => `site/${n}/state`),
  ]);
  const client = await connect(nodes[0]);
  await redis.client.config('RESETSTAT');
  expect(await retainedUnder(client, 'site/+/state')).toHaveLength(5);
  const reads = /cmdstat_zrange:calls=(\d+)/.exec(await redis.client.info('commandstats'))[1];
  expect(Number(reads)).toBeLessThan(50);
});
