import { connect, createDestination, range, startCluster, subscribe, subscribeRaw } from '@seriatim/testkit';

const FAILOVER_KEYS = 100;
const NODE_TIMEOUT_SECONDS = 5;

/** Times from SIGKILL of a node until a consumer on another has every key that its consumer held. */
export async function describeFailover(): Promise<string> {
  const cluster = await startCluster({ nodes: 2, nodeTimeout: `${NODE_TIMEOUT_SECONDS}s` });
  const [doomed, survivor] = [cluster.node(0), cluster.node(1)];
  const destination = await createDestination(survivor);
  const holder = await subscribeRaw(doomed, destination.filter(), {
    properties: { receiveMaximum: FAILOVER_KEYS },
  });
  const publisher = await connect(survivor);
  await Promise.all(
    range(1, FAILOVER_KEYS).map((key) => publisher.publish(destination.topic(`${key}`), key)),
  );
  await holder.packets.take(FAILOVER_KEYS);
  const heir = await subscribe(survivor, destination.filter());

  const killedAt = performance.now();
  await doomed.kill();
  const keys = new Set(await heir.texts(FAILOVER_KEYS));
  const seconds = (performance.now() - killedAt) / 1000;
  if (keys.size !== FAILOVER_KEYS) throw new Error(`Only ${keys.size} of ${FAILOVER_KEYS} keys flowed again`);
  return `When one of two nodes was killed, the ${FAILOVER_KEYS} keys that its consumer held flowed again after ${seconds.toFixed(1)} s, with a node timeout of ${NODE_TIMEOUT_SECONDS} s.`;
}
