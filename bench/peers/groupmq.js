// GroupMQ's queue and workers, as the benchmark uses them.
import { Queue, Worker } from 'groupmq';
import Redis from 'ioredis';

const connect = (port) =>
  new Redis({ host: '127.0.0.1', port, maxRetriesPerRequest: null, enableAutoPipelining: true });

export function openProducer({ port, namespace }) {
  const queue = new Queue({ redis: connect(port), namespace, autoBatch: { size: 100, maxWaitMs: 1 } });
  return {
    add: (key, order, data) => queue.add({ groupId: String(key), orderMs: order, data }),
    close: () => queue.close(),
  };
}

export function openWorker({ port, namespace }, { concurrency, onJob, onError }) {
  const queue = new Queue({ redis: connect(port), namespace });
  const worker = new Worker({ queue, concurrency, handler: async ({ data }) => onJob(data), onError });
  worker.run().catch(onError);
  return {
    async close() {
      await worker.close();
      await queue.close();
    },
  };
}
