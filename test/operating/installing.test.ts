import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import {
  connect,
  numbered,
  Program,
  run,
  subscribe,
  temporaryDirectory,
  withoutNpmScript,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SLOW_MS = 400_000;
const env = withoutNpmScript();

async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env, timeoutMs: SLOW_MS });
  expect(code, [...stdout, ...stderr].join('\n')).toBe(0);
  return stdout;
}

async function install(source) {
  const project = temporaryDirectory();
  writeFileSync(join(project, 'package.json'), '{"type":"module"}');
  await succeed(
    project,
    'npm',
    'install',
    '--engine-strict',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    source,
  );
  return project;
}

async function expectMainJob(project) {
  const orders = { topics: ['orders/#'], mode: 'standard', sequence: 'json:n' };
  const $schema = './node_modules/seriatim/dist/settings.schema.json';
  writeFileSync(
    join(project, 'seriatim.json'),
    JSON.stringify({ $schema, port: 0, httpPort: 0, destinations: { orders } }),
  );
  expect(JSON.parse(readFileSync(join(project, $schema), 'utf8')).properties.httpPort.default).toBe(8080);
  const program = new Program(
    join(project, 'node_modules/.bin/seriatim'),
    ['start', '--config', 'seriatim.json'],
    { cwd: project },
  );
  const node = JSON.parse(await program.line(/"msg":"ready"/));
  await (await connect(node)).publishAll('orders/a', numbered(3, 1, 2));
  expect(await (await subscribe(node, '$destination/orders')).numbers(3)).toEqual([1, 2, 3]);
  const page = `http://127.0.0.1:${node.httpPort}/`;
  const [, script] = /src="([^"]+\.js)"/.exec(await (await fetch(page)).text());
  expect((await fetch(new URL(script, page))).status).toBe(200);
  expect(await program.end('SIGTERM')).toMatchObject({ code: 0 });
}

const PROGRAM = `
import { startNode } from 'seriatim';
import { consume, createAdmin, createProducer } from 'seriatim/client';

const node = await startNode({ port: 0, httpPort: 0, logLevel: 'silent', hooks: { authorize: ({ action }) => action !== 'subscribe' } });
const admin = createAdmin({ url: '127.0.0.1:' + node.ports.httpPort });
await admin.putDestination('jobs', { topics: ['jobs'] });
// @ts-expect-error: there is no such mode
await admin.putDestination('jobs', { topics: ['jobs'], mode: 'lifo' }).catch(() => console.log('refused'));
const url = 'mqtt://127.0.0.1:' + node.ports.port;
const producer = await createProducer({ url });
const { outcome } = await producer.publish('jobs', 'done');
// @ts-expect-error: there is no such outcome
if (outcome !== 'lost') console.log(outcome);
const asInTheFirstRelease: Promise<void> = producer.publish('uncaptured', 'x');
await asInTheFirstRelease;
await producer.drain();
const consumer = await consume('jobs', (delivery) => console.log(delivery.text()), { url });
while ((await admin.stats('jobs')).messages > 0);
await consumer.drain();
await node.close();
`;

test('from npm pack: the command runs, and a typed program embeds a node and ends by itself', {
  timeout: SLOW_MS,
}, async () => {
  const folder = temporaryDirectory();
  const tarball = (await succeed(ROOT, 'npm', 'pack', '--silent', '--pack-destination', folder)).at(-1);
  const project = await install(join(folder, tarball));
  await expectMainJob(project);
  writeFileSync(join(project, 'main.ts'), PROGRAM);
  const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
  await succeed(
    project,
    join(ROOT, 'node_modules/.bin/tsc'),
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    ...types,
    'main.ts',
  );
  expect(await succeed(project, process.execPath, 'main.js')).toEqual(['refused', 'accepted', 'done']);
});

test('from a git URL: the command runs', { timeout: SLOW_MS }, async () => {
  // A repository of the files as they are now, committed or not.
  const repository = temporaryDirectory();
  for (const file of await succeed(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard'))
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file));
  await succeed(repository, 'git', 'init', '--quiet');
  await succeed(repository, 'git', 'add', '.');
  await succeed(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--quiet',
    '--message',
    'All',
  );
  await expectMainJob(await install(`git+${pathToFileURL(repository)}`));
});
