import { setTimeout as sleep } from 'node:timers/promises';
import {
  createDestination,
  eventually,
  range,
  spawnNode,
  startCluster,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { adminOn, consumerOn, publishTo } from '../integrations/with-library.js';

const cluster = await startCluster({ nodes: 1 });
const master = cluster.node(0);
const [a, b] = [await cluster.addNode(), await cluster.addNode()];
const admin = adminOn(a);

async function share(settings) {
  const budget = uniqueName('budget');
  await admin.putBudget(budget, { size: 10, interval: '250ms', step: 2, ...settings });
  const create = (importance) =>
    createDestination(a, { groups: { default: { budget, importance, goal: '100ms' } } });
  const [vital, minor] = [await create(5), await create(1)];
  const shares = async () => {
    const { groups } = await admin.budget(budget);
    return [vital, minor].map(({ name }) => groups.find(({ destination }) => destination === name).share);
  };
  await eventually(async () => expect(await shares()).toEqual([5, 5]));
  return { budget, vital, minor, shares };
}

test('the index counts the age of what still waits, and without adjust the shares stay even', async () => {
  const { budget, vital, minor, shares } = await share({ adjust: false });
  await publishTo(vital, range(1, 20), 1);
  await consumerOn(b, vital, () => new Promise(() => {}));
  await eventually(async () => (await admin.stats(vital.name)).groups.default.performanceIndex > 8);
  expect((await admin.stats(vital.name)).groups.default).toMatchObject({ inFlight: 5, share: 5 });
  expect((await b.get('/metrics')).body).toContain(
    `seriatim_group_performance_index{destination="${minor.name}",group="default"} 0`,
  );
  expect(await shares()).toEqual([5, 5]);
  await expect(admin.deleteBudget(budget)).rejects.toThrow(`uses the budget ${budget}`);
  await expect(admin.putBudget(budget, { size: 1 })).rejects.toThrow(
    "needs 1 for each of its groups' 2 partitions",
  );
  await admin.deleteDestination(minor.name);
  await eventually(async () => (await admin.stats(vital.name)).groups.default.inFlight === 10);
});

test('budget moves to the important group step by step, never passes its size, and outlives the master', async () => {
  const { budget, vital, minor, shares } = await share();
  let [working, most] = [0, 0];
  const work = (ms) => async () => {
    most = Math.max(most, ++working);
    await sleep(ms);
    working--;
  };
  await consumerOn(a, vital, work(100));
  await consumerOn(b, minor, work(300));
  await publishTo(minor, range(1, 500), 1);
  await eventually(() => working === 5);
  await publishTo(vital, range(1, 3000), 1);
  await eventually(async () => (await admin.budget(budget)).moves > 0);
  await master.kill();
  await eventually(async () => expect(await shares()).toEqual([9, 1]));
  expect(most).toBe(10);
  const history = (await admin.changes().all()).filter(({ name, detail }) => name === budget && detail.move);
  expect(history.at(-1).detail.move).toMatchObject({
    from: `${minor.name}/default`,
    to: `${vital.name}/default`,
    step: 2,
  });
  expect(history).toHaveLength((await admin.budget(budget)).moves);
});

test.for([
  [10, [5, 5]],
  [6, [4, 2]],
])('a budget of %i starts as even as 4 partitions beside 1 allow', async ([size, expected]) => {
  const budget = uniqueName('budget');
  await admin.putBudget(budget, { size, adjust: false });
  const create = (partitions) => createDestination(a, { partitions, groups: { default: { budget } } });
  const destinations = [await create(4), await create(1)];
  const shareOf = async ({ name }) => (await admin.stats(name)).groups.default.share;
  await eventually(async () => expect(await Promise.all(destinations.map(shareOf))).toEqual(expected));
});

test("a settings file's budgets and routes are created together, and one that names nothing stops the start", async () => {
  const stage = (name, group) => ({ [name]: { topics: [`${name}/#`], groups: { default: group } } });
  const destinations = {
    ...stage('first', { budget: 'db', routes: [{ to: 'second' }] }),
    ...stage('second', {}),
  };
  await cluster.addNode({ settings: { budgets: { db: { size: 4 } }, destinations } });
  await eventually(async () =>
    expect((await admin.budget('db')).groups).toMatchObject([{ destination: 'first', share: 4 }]),
  );

  const program = spawnNode({
    redis: cluster.redis,
    settings: { destinations: stage('third', { routes: [{ to: 'fourth' }] }) },
  });
  expect((await program.exited).code).toBe(1);
  expect(program.stderr.join()).toContain('routes to fourth');
});
