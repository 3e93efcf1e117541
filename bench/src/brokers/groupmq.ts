import { startRedis, uniqueName } from '@seriatim/testkit';
import { blankPayload, keyAt, numberAt, writePayload } from '../load/payload.js';
import type { Load } from '../load/run.js';
import { Schedule } from '../load/schedule.js';
import { type Outcome, Tally } from '../load/tally.js';
import { fastest } from '../measure.js';
import type { Broker, StartBroker } from './broker.js';
import { installed, PEER_SHARE, PEERS } from './peers.js';
import { describeRedis } from './seriatim.js';

interface Queue {
  add(key: number, order: number, data: string): Promise<unknown>;
  close(): Promise<void>;
}

async function apply(port: number, concurrency: number, load: Load): Promise<Outcome> {
  const { open } = await import(new URL('groupmq.js', PEERS).href);
  const { workload, windows, silenceMs } = load;
  const tally = new Tally(workload);
  const schedule = new Schedule({ ...workload, publishers: 1 }, 0);
  const total = Math.ceil(load.messages * PEER_SHARE);
  const payload = blankPayload(workload.payloadBytes);
  const [startedAt, epoch] = [performance.now(), Date.now() - total];
  let [sent, heardAt] = [0, startedAt];
  let queue: Queue | undefined;
  let silence: NodeJS.Timeout | undefined;
  await new Promise<void>((end, onError) => {
    const send = () => {
      for (; sent < Math.min(total, tally.consumed + windows.backlog); sent++) {
        schedule.advance();
        const { key, number } = schedule;
        writePayload(payload, 0, key, number);
        tally.sent(key, number);
        queue?.add(key, epoch + sent, payload.toString()).catch(onError);
      }
    };
    const onJob = (data: string) => {
      tally.received(keyAt(Buffer.from(data), 0), numberAt(Buffer.from(data), 0));
      heardAt = performance.now();
      silence?.refresh();
      if (tally.consumed === total) end();
      else send();
    };
    silence = setTimeout(end, silenceMs);
    queue = open({
      port,
      namespace: uniqueName('bench'),
      workers: workload.consumers,
      concurrency,
      onJob,
      onError,
    });
    send();
  }).finally(() => {
    clearTimeout(silence);
    return queue?.close();
  });
  return tally.outcome((heardAt - startedAt) / 1000, 0);
}

/** GroupMQ is a library, so its workers run in the load's process. Its Redis writes nothing to disk. */
export const groupmq: StartBroker = async (trial) => {
  const name = `GroupMQ ${await installed('groupmq')}`;
  const redis = await startRedis({ appendonly: 'no' });
  const setup = await describeRedis(redis);
  const candidates = [8, 64].map(
    (concurrency): Broker => ({
      name,
      setup: `autoBatch, concurrency ${concurrency}; ${setup}`,
      pids: [redis.pid],
      promisesOrder: false,
      apply: (load) => apply(redis.port, concurrency, load),
    }),
  );
  return fastest(candidates, trial);
};
