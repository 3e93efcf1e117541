import { fileURLToPath } from 'node:url';
import { Program, startRedis } from '@seriatim/testkit';
import { mqttClients } from '../mqtt/clients.js';
import type { StartBroker } from './broker.js';
import { installed, PEERS } from './peers.js';
import { describeRedis } from './redis.js';

/** Aedes, on a Redis that writes nothing to disk. It has no MQTT 5, and so no pool. */
export const aedes: StartBroker = async () => {
  const version = await installed('aedes');
  const parts = [];
  for (const name of ['aedes-persistence-redis', 'mqemitter-redis'])
    parts.push(`${name} ${await installed(name)}`);
  const redis = await startRedis({ appendonly: 'no' });
  const program = new Program(process.execPath, [
    fileURLToPath(new URL('aedes.js', PEERS)),
    String(redis.port),
  ]);
  const port = Number((await program.line(/^port /)).slice('port '.length));
  program.mustKeepRunning();
  return {
    name: `Aedes ${version}`,
    setup: `${parts.join(', ')}, MQTT 3.1.1; ${await describeRedis(redis)}`,
    serverPids: [program.pid],
    redisPids: [redis.pid],
    order: 'none',
    clients: mqttClients({ ports: [port], poolFilter: () => '', version: 4 }),
  };
};
