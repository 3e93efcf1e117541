// What a settled message takes in the history. It hardly varies, so it is measured once.
import { scoped } from '@seriatim/testkit';
import { usedMemory } from '../../brokers/redis.js';
import type { Plan } from '../../compare.js';
import { blankTopic } from '../../mqtt/topics.js';
import { ratio, table, whole } from '../../report/markdown.js';
import { POOL } from '../../workload.js';
import { AMPLE, fillHistory, type Pool, passThrough, startPool } from './destination.js';

const MESSAGES = 100_000;

async function growthOf<Outcome>({ redis }: Pool, work: () => Promise<Outcome>): Promise<[number, Outcome]> {
  const before = await usedMemory(redis);
  const outcome = await work();
  return [(await usedMemory(redis)) - before, outcome];
}

/** What keys and ids leave behind is there without history too, so a pool without it is subtracted. */
async function cellsFor(messages: number, keys: number, settings: object): Promise<string[]> {
  const off = await startPool({ ...POOL, keys, settings });
  const on = await startPool({ ...POOL, keys, settings: { ...settings, history: AMPLE } });
  const [without] = await growthOf(off, () => passThrough(off, messages));
  const [withIt, counted] = await growthOf(on, () => fillHistory(on, messages));
  const bytes = (withIt - without) / messages;
  const ownBytes = blankTopic(POOL).length + POOL.payloadBytes;
  return [whole(bytes), whole(bytes - ownBytes), ratio((withIt - without) / counted.bytes)];
}

export async function describeHistoryMemory({ messages = MESSAGES }: Plan): Promise<string> {
  const cases: [string, number, object][] = [
    [`${whole(POOL.keys)} keys`, POOL.keys, {}],
    ['a key each', messages, {}],
    ['a key and an id each', messages, { id: 'json:key' }],
  ];
  const rows: string[][] = [];
  for (const [title, keys, settings] of cases)
    rows.push([title, ...(await scoped(() => cellsFor(messages, keys, settings)))]);
  return table(
    [`${whole(messages)} messages with`, 'bytes in Redis for each', 'beyond topic and payload', '× stats'],
    rows,
  );
}
