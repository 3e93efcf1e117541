import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { anyPort, eventually, onFreePort, Program, temporaryDirectory } from '@seriatim/testkit';
import { restateClients } from '../restate/clients.js';
import { NotInstalled, type StartBroker } from './broker.js';
import { installed, PEERS } from './peers.js';

const HOME = new URL('restate/', PEERS);
const PLATFORM = `${process.platform}-${process.arch}`;
const SERVER = `@restatedev/restate-server-${PLATFORM}`;
const SDK_NODE_VERSION = 22;
/** The default is 24. On 2 cores, 1 costs less for each message than 4 or 24. */
const PARTITIONS = 1;
const START_MS = 60_000;

const pathOf = (file: string) => fileURLToPath(new URL(file, HOME));

function findNode(): string {
  if (Number.parseInt(process.versions.node, 10) >= SDK_NODE_VERSION) return process.execPath;
  const path = pathOf(`node_modules/node-${PLATFORM}/bin/node`);
  if (existsSync(path)) return path;
  throw new NotInstalled('Restate', `its SDK needs Node.js ${SDK_NODE_VERSION}. Run the benchmark with that`);
}

async function startService() {
  const program = new Program(findNode(), [pathOf('service.js')], { env: { RESTATE_LOGGING: 'WARN' } });
  const [, calls, reports] = (await program.line(/^ports /)).split(' ');
  program.mustKeepRunning();
  return { uri: `http://127.0.0.1:${calls}`, reportPort: Number(reports) };
}

async function startServer(ingressPort: number) {
  const adminPort = anyPort();
  const env = {
    DO_NOT_TRACK: '1',
    RESTATE_DISABLE_TELEMETRY: 'true',
    RESTATE_DISABLE_PROMETHEUS: 'true',
    RESTATE_INGRESS__BIND_PORT: `${ingressPort}`,
    RESTATE_ADMIN__BIND_PORT: `${adminPort}`,
  };
  const flags = [
    ...['--bind-ip', '127.0.0.1', '--advertised-host', '127.0.0.1', '--bind-port', `${anyPort()}`],
    ...['--listen-mode', 'tcp', '--default-num-partitions', `${PARTITIONS}`, '--no-logo'],
    ...['--base-dir', temporaryDirectory()],
  ];
  const program = new Program(pathOf(`node_modules/${SERVER}/bin/restate-server`), flags, { env });
  await program.line(/Ingress HTTP listening/);
  program.mustKeepRunning();
  return { pid: program.pid, ingressPort, adminPort };
}

async function register(adminPort: number, uri: string): Promise<void> {
  const response = await fetch(`http://127.0.0.1:${adminPort}/deployments`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ uri }),
  });
  const answer = await response.text();
  if (!response.ok) throw new Error(`Restate did not register the service: ${answer}`);
}

/** One Restate server, which syncs every write, and a service with a virtual object for each key. */
export const restate: StartBroker = async () => {
  const sdk = await installed('@restatedev/restate-sdk', HOME);
  const version = await installed(SERVER, HOME);
  const { uri, reportPort } = await startService();
  const { pid, ingressPort, adminPort } = await onFreePort(startServer);
  await eventually(() => register(adminPort, uri), START_MS);
  return {
    name: `Restate ${version}`,
    setup: `SDK ${sdk}, HTTP/2, no retention, partitions ${PARTITIONS}`,
    serverPids: [pid],
    redisPids: [],
    order: 'promised',
    clients: restateClients(ingressPort, reportPort),
  };
};
