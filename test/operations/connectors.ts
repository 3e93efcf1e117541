// The other side of the connectors: a webhook's receiver and a BullMQ worker.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { releaseLater, startRedis } from '@seriatim/testkit';
import { Worker } from 'bullmq';

/** Stands for the receiver's address, which differs each time. */
export const RECEIVER = 'RECEIVER';
export const JOB_QUEUE = 'operations';

/** Both pass each message to `handle`, which gives `{ refuses, tag, reason }`. */
export async function startConnectors() {
  const connectors = { handle: () => ({}) };

  const receiver = createServer((request, response) =>
    json(request).then(
      (message) => {
        const { refuses, tag, reason } = connectors.handle(message);
        response.writeHead(refuses ? 500 : 200, tag ? { 'seriatim-tag': tag } : {}).end(reason);
      },
      // The node gave the request up.
      () => response.destroy(),
    ),
  );
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  releaseLater(async () => receiver.close().closeAllConnections());
  const host = `127.0.0.1:${receiver.address().port}`;

  const redis = await startRedis({ appendonly: 'no' });
  async function work({ data }) {
    const { refuses, tag, reason } = connectors.handle(data);
    if (refuses) throw new Error(reason);
    return tag && { seriatim: { tag } };
  }
  const worker = new Worker(JOB_QUEUE, work, { connection: { host: '127.0.0.1', port: redis.port } });
  releaseLater(() => worker.close(true));

  return Object.assign(connectors, {
    url: `http://${host}`,
    nodeSettings: { webhookHosts: [host], bullmqRedis: redis.url },
  });
}
