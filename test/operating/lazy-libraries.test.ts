import { run, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const built = (path) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href);

/** After each step, prints the formats' libraries that V8 has parsed so far, whether imported or required. */
const PROGRAM = `
import { Session } from 'node:inspector';
import { startNode } from ${built('cli/dist/embed.js')};
import { createAdmin } from ${built('client/dist/index.js')};

const loaded = new Set();
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => {
  const name = /node_modules.(protobufjs|cbor-x|@msgpack)/.exec(params.url)?.[1];
  if (name) loaded.add(name);
});
session.post('Debugger.enable');

const node = await startNode({ redis: process.argv[1], port: 0, httpPort: 0, logLevel: 'silent' });
const admin = createAdmin({ url: '127.0.0.1:' + node.ports.httpPort });
for (const [kind, where, hex] of [
  ['json', 'n', '7b226e223a377d'],
  ['bytes', '0:u8', '07'],
  ['protobuf', '3', '1807'],
  ['cbor', 'n', 'a1616e07'],
  ['msgpack', 'n', '81a16e07'],
]) {
  await admin.putDestination(kind, { topics: [kind], key: kind + ':' + where });
  await admin.publish([{ topic: kind, payload: Buffer.from(hex, 'hex').toString('base64'), encoding: 'base64' }]);
  const [{ key }] = (await admin.keys(kind).page()).items;
  console.log([kind, key, ...loaded].join(' '));
}
await node.close();
`;

test("the built package loads a format's library only when a destination reads that format", async () => {
  const args = ['--input-type=module', '--eval', PROGRAM, (await startRedis()).url];
  const { code, stdout, stderr } = await run(process.execPath, args);
  expect(code, stderr.join('\n')).toBe(0);
  expect(stdout).toEqual([
    'json 7',
    'bytes 7',
    'protobuf 7 protobufjs',
    'cbor 7 protobufjs cbor-x',
    'msgpack 7 protobufjs cbor-x @msgpack',
  ]);
});
