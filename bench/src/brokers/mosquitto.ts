import { startMosquitto } from '@seriatim/testkit';
import type { Load } from '../load/run.js';
import { fastest } from '../measure.js';
import { mqttClients } from '../mqtt/clients.js';
import { destinationFilter } from '../mqtt/topics.js';
import type { Broker, StartBroker } from './broker.js';

/** Mosquitto in memory, with `$share` for a pool. Which `set_tcp_nodelay` is faster varies, so both are tried. */
export const mosquitto: StartBroker = async (trial) =>
  trial.workload.perSecond
    ? start(trial, true)
    : fastest([await start(trial, true), await start(trial, false)], trial);

async function start({ workload, windows }: Load, noDelay: boolean): Promise<Broker> {
  const config = {
    persistence: false,
    max_queued_messages: 0,
    max_inflight_messages: Math.max(windows.publish, windows.consume),
    set_tcp_nodelay: noDelay,
  };
  const { port, pid, version } = await startMosquitto(config);
  return {
    name: `Mosquitto ${version}`,
    setup: Object.entries(config)
      .map(([name, value]) => `${name} ${value}`)
      .join(', '),
    serverPids: [pid],
    redisPids: [],
    mustKeepOrder: false,
    clients: mqttClients({
      ports: [port],
      poolFilter: (destination, group) => `$share/group-${group}/${destinationFilter(workload, destination)}`,
    }),
  };
}
