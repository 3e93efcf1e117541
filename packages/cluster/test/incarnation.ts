import { Cluster } from '@seriatim/cluster';
import { parseAddress, Store } from '@seriatim/store';
import { releaseLater } from '@seriatim/testkit/vitest';
import { pino } from 'pino';

/** An incarnation that has yet to join. `things` is its view of the entries of kind `thing`. */
export async function prepare({ url, replicas }, nodeId = 'node', nodeTimeoutMs = 30_000) {
  const log = pino({ level: 'silent' });
  const store = await Store.open(parseAddress(url), { log, silenceMs: 5000, replicas });
  const cluster = new Cluster(store, { nodeId, nodeTimeoutMs, log });
  releaseLater(async () => {
    cluster.lease.end(new Error('the test is over'));
    store.close();
  });
  const things = new Map();
  cluster.changes.follow('thing', (entry, previous) => {
    if (entry) things.set(entry.name, entry);
    else things.delete(previous.name);
  });
  return Object.assign(cluster, { things });
}

export async function join(...args) {
  const cluster = await prepare(...args);
  await cluster.join();
  return cluster;
}
