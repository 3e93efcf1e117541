// What a waiting message takes in Redis. It hardly varies, so it is measured once.
import { scoped } from '@seriatim/testkit';
import { usedMemory } from '../brokers/redis.js';
import { type Build, startSeriatim } from '../brokers/seriatim.js';
import { measure } from '../measure.js';
import { blankTopic } from '../mqtt/topics.js';
import { ratio, table, whole } from '../report/markdown.js';
import { POOL, WINDOWS } from '../workload.js';

const MESSAGES = 50_000;

/** The bytes for each message, with its topic and payload. The backlog is then consumed, to check that it is whole. */
export async function bytesPerMessage(build: Build, keys: number, messages: number): Promise<number> {
  const workload = { ...POOL, keys };
  const broker = await startSeriatim(workload, build);
  const empty = await usedMemory(broker.redis);
  let filled = empty;
  const whenFilled = async () => {
    filled = await usedMemory(broker.redis);
  };
  await measure(broker, { workload, windows: WINDOWS, length: { messages }, whenFilled });
  return (filled - empty) / messages;
}

export async function describeMemory(builds: readonly Build[]): Promise<string> {
  const ownBytes = blankTopic(POOL).length + POOL.payloadBytes;
  const isCompared = builds.length > 1;
  const rows: string[][] = [];
  for (const keys of [POOL.keys, MESSAGES]) {
    let ours: number | undefined;
    for (const build of builds) {
      const bytes = await scoped(() => bytesPerMessage(build, keys, MESSAGES));
      const title = ours ? '' : `${whole(MESSAGES)} messages of ${whole(keys)} keys`;
      rows.push([title, build.name, whole(bytes), whole(bytes - ownBytes), ours ? ratio(ours / bytes) : '']);
      ours ??= bytes;
    }
  }
  const headings = ['waiting', 'broker', 'bytes in Redis for each', 'beyond topic and payload'];
  return table(isCompared ? [...headings, 'Seriatim ×'] : headings, rows);
}
