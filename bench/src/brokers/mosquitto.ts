import { findCommand, startMosquitto } from '@seriatim/testkit';
import type { Load } from '../load/run.js';
import { fastest } from '../measure.js';
import { mqttClients } from '../mqtt/clients.js';
import { destinationFilter } from '../mqtt/topics.js';
import { type Broker, NotInstalled, type StartBroker } from './broker.js';

const CURRENT = '2.1';

/** Mosquitto in memory, with `$share` for a pool. Which `set_tcp_nodelay` is faster varies, so both are tried. */
export const mosquitto: StartBroker = async (trial) => {
  if (!findCommand('mosquitto')) throw new NotInstalled('Mosquitto', 'mosquitto is not on PATH');
  if (trial.workload.perSecond) return start(trial, true);
  return fastest([await start(trial, true), await start(trial, false)], trial);
};

export function caveatFor(version: string): string | undefined {
  if (version.localeCompare(CURRENT, 'en', { numeric: true }) >= 0) return undefined;
  return `Mosquitto ${version} is older than ${CURRENT}, which can be much faster. Put ${CURRENT} first on PATH for a fair comparison.`;
}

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
    order: 'none',
    caveat: caveatFor(version),
    clients: mqttClients({
      ports: [port],
      poolFilter: (destination, group) => `$share/group-${group}/${destinationFilter(workload, destination)}`,
    }),
  };
}
