// Two groups share a budget, and are offered twice what it can do.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, createDestination, scoped, startCluster, startWorker } from '@seriatim/testkit';
import { table, whole } from '../report/markdown.js';
import { quantile } from '../statistics.js';

const BUDGET = 40;
const WORK_MS = 50;
const CAPACITY = (BUDGET * 1000) / WORK_MS;
const GOAL_MS = 500;
const KEYS = 1000;
const RUN_MS = 30_000;
/** The figures are of the end of the run. */
const MEASURED_MS = 10_000;
const TICK_MS = 10;

/** With each group's load, as a share of the capacity. An even split gives the first too little. */
const GROUPS = [
  { name: 'important', importance: 5, load: 0.7 },
  { name: 'other', importance: 1, load: 1.3 },
];

interface GroupFigures {
  share: number;
  performanceIndex: number;
}

async function run(adjust: boolean): Promise<string[][]> {
  const cluster = await startCluster({
    nodes: 2,
    nodeTimeout: '5s',
    settings: { budgets: { db: { size: BUDGET, adjust, interval: '1s' } } },
  });
  const publisher = await connect(cluster.node(0));
  let [working, most, measuredFrom] = [0, 0, Infinity];
  const groups = await Promise.all(
    GROUPS.map(async (group) => {
      const settings = { budget: 'db', goal: `${GOAL_MS}ms`, importance: group.importance, prefetch: BUDGET };
      const destination = await createDestination(cluster.node(0), { groups: { default: settings } });
      const delays: number[] = [];
      for (const node of cluster.nodes) {
        await startWorker(node, destination.filter(), async ({ text }) => {
          most = Math.max(most, ++working);
          await sleep(WORK_MS);
          working--;
          if (performance.now() >= measuredFrom) delays.push(performance.now() - Number(text));
        });
      }
      return { ...group, destination, delays, sent: 0 };
    }),
  );
  const startedAt = performance.now();
  measuredFrom = startedAt + RUN_MS - MEASURED_MS;
  const publishes: Promise<void>[] = [];
  for (let now = startedAt; now < startedAt + RUN_MS; await sleep(TICK_MS), now = performance.now()) {
    for (const group of groups) {
      while (group.sent < (group.load * CAPACITY * (now - startedAt)) / 1000)
        publishes.push(publisher.publish(group.destination.topic(`${group.sent++ % KEYS}`), String(now)));
    }
  }
  const measured = groups.map((group) => ({ ...group, delays: [...group.delays] }));
  const budget = await cluster
    .node(0)
    .api<{ moves: number; groups: (GroupFigures & { destination: string })[] }>('GET', '/budgets/db');
  await Promise.all(publishes);
  if (most > BUDGET) throw new Error(`${most} were worked on at once, with a budget of ${BUDGET}`);
  return measured.map(({ name, load, destination, delays }) => {
    const { share, performanceIndex } = budget.body.groups.find(
      (each) => each.destination === destination.name,
    ) as GroupFigures;
    return [
      adjust ? `on, ${budget.body.moves} moves` : 'off',
      name,
      ...[
        load * CAPACITY,
        (delays.length * 1000) / MEASURED_MS,
        share,
        quantile(delays, 0.5),
        quantile(delays, 0.99),
      ].map(whole),
      performanceIndex.toFixed(2),
      quantile(delays, 0.99) <= GOAL_MS ? 'met' : 'missed',
    ];
  });
}

export async function describeGoals(): Promise<string> {
  const rows = [...(await scoped(() => run(false))), ...(await scoped(() => run(true)))];
  const headings = [
    'controller',
    'group',
    'offered/s',
    'done/s',
    'share',
    'p50 ms',
    'p99 ms',
    'index',
    `goal of ${GOAL_MS} ms`,
  ];
  return `The budget is ${BUDGET}, and each message takes ${WORK_MS} ms of work.\n\n${table(headings, rows)}`;
}
