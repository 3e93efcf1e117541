// Uses the built image as an operator would, and prints each thing that it finds to be right.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, eventually, onFreePort, releaseLater, startRedis, subscribe } from '@seriatim/testkit';
import { CHECKOUT } from './build.js';
import { createContainer } from './container.js';
import { succeed } from './tools.js';

const USER = '1000';
const SETTINGS = '/etc/seriatim/seriatim.yaml';

const passed = (what) => console.log(`ok  ${what}`);
const filesIn = (root, ...tests) => succeed('find', root, ...tests);

async function checkContents(container) {
  const { root, config } = container;
  const version = await container.output('node', '--version');
  assert.match(version, /^v22\./);
  const expected = ['bin', 'dist', 'node_modules', 'package-lock.json', 'package.json', 'scripts'];
  assert.deepEqual(readdirSync(join(root, config.WorkingDir)).sort(), expected);
  const [size] = (await succeed('du', '-sm', join(root, config.WorkingDir))).split('\t');
  passed(`the image has Node.js ${version}, and ${size} MiB in ${config.WorkingDir}`);

  const names = config.Env.map((variable) => variable.split('=')[0]);
  assert.deepEqual(names.sort(), ['NODE_ENV', 'PATH', 'SERIATIM_HOST']);
  assert.equal(await filesIn(root, '-name', '.npmrc', '-size', '+0'), '');
  assert.equal(await filesIn(root, '-name', 'npm-authorities.pem', '-o', '-name', '_cacache'), '');
  for (const lockFile of ['package-lock.json', 'node_modules/.package-lock.json']) {
    const { packages } = JSON.parse(readFileSync(join(root, config.WorkingDir, lockFile), 'utf8'));
    const address = Object.values(packages).find(({ resolved }) => resolved)?.resolved;
    assert.equal(address, undefined, `${lockFile} names the registry, as in ${address}`);
  }
  passed("it keeps none of npm's settings, and its lock files name no registry");
}

/** The container shares this machine's network, so the node keeps to free ports on loopback. */
function startNode(container, redis) {
  return onFreePort(async (httpPort) => {
    const options = [
      ...['--volume', `${join(CHECKOUT, 'examples/seriatim.yaml')}:${SETTINGS}:ro`],
      ...['--env', `SERIATIM_REDIS=${redis.url}`],
      ...['--env', 'SERIATIM_HOST=127.0.0.1'],
      ...['--env', 'SERIATIM_PORT=0'],
      ...['--env', `SERIATIM_HTTP_PORT=${httpPort}`],
    ];
    const args = [...container.config.Cmd, '--config', SETTINGS, '--allow-anonymous'];
    const program = container.start(options, args);
    const { port } = JSON.parse(await program.line(/"msg":"ready"/));
    const pid = innermost(program.pid);
    releaseLater(async () => {
      if (program.running) process.kill(pid, 'SIGKILL');
      await program.finished();
    });
    return { pid, port, httpPort, program, checkHealth: () => container.checkHealth(options) };
  });
}

/** The container's command, which buildah starts through a line of its own processes. */
function innermost(pid) {
  const [child] = readdirSync(`/proc/${pid}/task`)
    .map((thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8'))
    .filter(Boolean);
  return child ? innermost(Number.parseInt(child, 10)) : pid;
}

function checkUser({ pid }) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  for (const kind of ['Uid', 'Gid']) assert.match(status, new RegExp(`^${kind}:(\\s${USER}){4}$`, 'm'));
  passed(`a node starts from its entry point, as user and group ${USER}`);
}

async function checkOrder(node) {
  const publisher = await connect(node);
  const orders = [3, 1, 5, 2, 4].map((n) => ({ orderId: 'A', version: n, n }));
  await publisher.publishAll('orders/new', orders);
  const worker = await subscribe(node, '$share/orders:default/orders/#');
  assert.deepEqual(await worker.numbers(orders.length), [1, 2, 3, 4, 5]);
  passed('versions 3 1 5 2 4 are consumed as 1 2 3 4 5');
}

async function checkConsole({ httpPort }) {
  async function get(path) {
    const answer = await fetch(new URL(path, `http://127.0.0.1:${httpPort}`));
    assert.equal(answer.status, 200, `GET ${path} answered ${answer.status}`);
    return { type: answer.headers.get('content-type'), text: await answer.text() };
  }
  const { text } = await get('/');
  assert.match(text, /<title>Seriatim<\/title>/);
  assert.match((await get(text.match(/src="(.+?\.js)"/)[1])).type, /javascript/);
  assert.match((await get(text.match(/href="(.+?\.css)"/)[1])).type, /css/);
  passed("the console's page, script and styles are served");
}

async function checkHealth(node, redis) {
  const status = async (path) => (await fetch(`http://127.0.0.1:${node.httpPort}${path}`)).status;
  assert.equal(await node.checkHealth(), 0);
  await redis.stop();
  await eventually(async () => (await status('/readyz')) === 503);
  assert.equal(await node.checkHealth(), 1);
  assert.equal(await status('/healthz'), 200);
  await redis.restart();
  await eventually(async () => (await status('/readyz')) === 200);
  assert.equal(await node.checkHealth(), 0);
  passed('the health check passes, fails while Redis is away, and passes when Redis is back');
}

async function checkStop(node) {
  const client = await connect(node);
  process.kill(node.pid, 'SIGTERM');
  assert.deepEqual(await node.program.finished(), { code: 0, signal: null });
  await node.program.line(/"msg":"stopped"/);
  assert.match(await client.closed, /DISCONNECT 0x8b/);
  assert.equal(await node.checkHealth(), 1);
  passed('on SIGTERM the node sends its client away and exits with 0, and the health check then fails');
}

export async function checkImage() {
  const container = await createContainer();
  await checkContents(container);
  const ownFiles = () => filesIn(container.root, '-uid', USER, '-printf', '%P %T@\n');
  const before = await ownFiles();

  const redis = await startRedis();
  const node = await startNode(container, redis);
  checkUser(node);
  await checkOrder(node);
  await checkConsole(node);
  await checkHealth(node, redis);
  await checkStop(node);

  assert.equal(await ownFiles(), before);
  passed('the node wrote no files');
}
