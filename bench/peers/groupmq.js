// GroupMQ's queue and workers, as the benchmark uses them.
import { Queue, Worker } from 'groupmq';
import Redis from 'ioredis';

export function open({ port, namespace, workers, concurrency, onJob, onError }) {
  const connect = () =>
    new Redis({ host: '127.0.0.1', port, maxRetriesPerRequest: null, enableAutoPipelining: true });
  const producer = new Queue({ redis: connect(), namespace, autoBatch: { size: 100, maxWaitMs: 1 } });
  const queues = Array.from({ length: workers }, () => new Queue({ redis: connect(), namespace }));
  const running = queues.map(
    (queue) => new Worker({ queue, concurrency, handler: async ({ data }) => onJob(data), onError }),
  );
  for (const worker of running) worker.run().catch(onError);
  return {
    add: (key, order, data) => producer.add({ groupId: String(key), orderMs: order, data }),
    async close() {
      await Promise.all(running.map((worker) => worker.close()));
      await Promise.all([producer, ...queues].map((queue) => queue.close()));
    },
  };
}
