import { startRedis, uniqueName } from '@seriatim/testkit';
import type { Client, Clients } from '../load/clients.js';
import { blankPayload, keyAt, numberAt, writePayload } from '../load/payload.js';
import { fastest } from '../measure.js';
import type { Broker, StartBroker } from './broker.js';
import { installed, PEERS } from './peers.js';
import { describeRedis } from './redis.js';

interface Place {
  port: number;
  namespace: string;
}

/** What peers/groupmq.js exports. */
interface Library {
  openProducer(place: Place): Client & { add(key: number, order: number, data: string): Promise<unknown> };
  openWorker(
    place: Place,
    how: { concurrency: number; onJob(data: string): void; onError(error: unknown): void },
  ): Client;
}

function clients({ openProducer, openWorker }: Library, port: number, concurrency: number): Clients {
  const place = { port, namespace: uniqueName('bench') };
  // GroupMQ orders a key's jobs by a time in milliseconds, so each gets the next one of a time long past.
  let order = Date.UTC(2025, 0);
  return {
    async openPublisher(outbox, { workload, fail }) {
      const producer = openProducer(place);
      const payload = blankPayload(workload.payloadBytes);
      const send = (count: number) => {
        for (let sent = 0; sent < count; sent++) {
          outbox.advance();
          writePayload(payload, 0, outbox.key, outbox.number);
          producer.add(outbox.key, order++, payload.toString()).then(() => outbox.acknowledged(1), fail);
        }
      };
      return { send, close: producer.close };
    },
    async openConsumer(index, stage) {
      const onJob = (data: string) => {
        const payload = Buffer.from(data);
        stage.received(keyAt(payload, 0), numberAt(payload, 0), index);
      };
      return openWorker(place, { concurrency, onJob, onError: stage.fail });
    },
  };
}

/** GroupMQ is a library, so its workers run in the load's process. Its Redis writes nothing to disk. */
export const groupmq: StartBroker = async (trial) => {
  const name = `GroupMQ ${await installed('groupmq')}`;
  const library: Library = await import(new URL('groupmq.js', PEERS).href);
  const redis = await startRedis({ appendonly: 'no' });
  const setup = await describeRedis(redis);
  const candidates = [8, 64].map(
    (concurrency): Broker => ({
      name,
      setup: `autoBatch, concurrency ${concurrency}; ${setup}`,
      serverPids: [],
      redisPids: [redis.pid],
      order: 'promised',
      clients: clients(library, redis.port, concurrency),
    }),
  );
  return fastest(candidates, trial);
};
