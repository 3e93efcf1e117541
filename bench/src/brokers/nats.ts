import { findCommand, onFreePort, Program, range, run, temporaryDirectory } from '@seriatim/testkit';
import { fastest } from '../measure.js';
import { deliverySubjectOf, natsClients, subjectOf } from '../nats/clients.js';
import { callJetStream } from '../nats/wire.js';
import { type Broker, NotInstalled, type StartBroker } from './broker.js';

/** As Seriatim's destination has. */
const MAX_BYTES = 2 ** 30;
const SYNC_MS = 120_000;

interface Consumers {
  kind: string;
  count: number;
  /** Unacknowledged messages for each. */
  pending: number;
}

async function startServer() {
  const command = findCommand('nats-server');
  if (!command)
    throw new NotInstalled('NATS', 'nats-server is not on PATH. Try: apt-get install nats-server');
  return onFreePort(async (port) => {
    const flags = [
      '--addr',
      '127.0.0.1',
      '--port',
      `${port}`,
      '--jetstream',
      '--store_dir',
      temporaryDirectory(),
    ];
    const program = new Program(command, flags);
    await program.line(/Server is ready/);
    program.mustKeepRunning();
    return { port, pid: program.pid, version: (await program.line(/Version:/)).replace(/.*Version:\s*/, '') };
  });
}

async function start(
  { kind, count, pending }: Consumers,
  streams: number,
  retention: string,
): Promise<Broker> {
  const { port, pid, version } = await startServer();
  const buckets = range(0, count - 1);
  const streamOf = (bucket: number) => `stream-${bucket % streams}`;
  for (const name of new Set(buckets.map(streamOf))) {
    const subjects = buckets.filter((bucket) => streamOf(bucket) === name).map(subjectOf);
    const stream = { name, subjects, storage: 'file', retention, max_bytes: MAX_BYTES / streams };
    await callJetStream(port, `STREAM.CREATE.${name}`, stream);
  }
  for (const bucket of buckets) {
    const config = {
      durable_name: `consumer-${bucket}`,
      deliver_subject: deliverySubjectOf(bucket),
      ...(streams < count && { filter_subject: subjectOf(bucket) }),
      ack_policy: 'explicit',
      max_ack_pending: pending,
    };
    const route = `CONSUMER.DURABLE.CREATE.${streamOf(bucket)}.${config.durable_name}`;
    await callJetStream(port, route, { stream_name: streamOf(bucket), config });
  }
  return {
    name: `NATS ${version}, ${kind}`,
    setup: `${count} push consumers, max_ack_pending ${pending}, file streams ${streams}, retention ${retention}`,
    serverPids: [pid],
    redisPids: [],
    order: 'promised',
    clients: natsClients(port, count),
    // JetStream leaves its writes to the kernel, which would compete with the next broker's syncs.
    afterRound: () => run('sync', [], { timeoutMs: SYNC_MS }),
  };
}

/** Tries one stream for all consumers and one for each, and keeping acknowledged messages and deleting them. */
const jetStream =
  (consumers: Consumers): StartBroker =>
  async (trial) => {
    const candidates: Broker[] = [];
    for (const streams of [1, consumers.count]) {
      for (const retention of ['limits', 'workqueue'])
        candidates.push(await start(consumers, streams, retention));
    }
    return fastest(candidates, trial);
  };

/** Each consumer has one message at a time, so order holds through a redelivery. */
export const natsStrict = jetStream({ kind: 'strict', count: 32, pending: 1 });

/** Each consumer has many messages at a time, so order holds only until one is redelivered. */
export const natsPipelined = jetStream({ kind: 'pipelined', count: 4, pending: 256 });
