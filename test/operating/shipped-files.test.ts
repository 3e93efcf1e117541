// Other tests start their nodes from a bundle of dist/. These run the files as users get them.
import { readdirSync, readFileSync } from 'node:fs';
import {
  connect,
  createDestination,
  NUMBERED,
  numbered,
  run,
  SHIPPED_LAUNCHER,
  seriatim,
  startNode,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const DIST = new URL('../../dist/', import.meta.url);

test('Node.js can load every module, also those that a node loads only when it needs them', async () => {
  const modules = readdirSync(DIST, { recursive: true })
    .filter((name) => name.endsWith('.js') && !name.startsWith('console'))
    .map((name) => new URL(name, DIST));
  expect(modules.length).toBeGreaterThan(100);
  const program = 'for (const url of process.argv.slice(1)) await import(url)';
  expect(
    await run(process.execPath, ['--input-type=module', '--eval', program, ...modules.map(String)]),
  ).toMatchObject({ code: 0, stderr: [] });
});

test("the client library takes only types from the server's packages, so it loads none of them", () => {
  const library = new URL('client/', DIST);
  const imported = readdirSync(library, { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .map((name) => new URL(name, library))
    .flatMap((file) =>
      [...readFileSync(file, 'utf8').matchAll(/(?:from |import ?\(?)'(\.[^']+)'/g)].map(
        ([, path]) => new URL(path, file).href,
      ),
    );
  expect(imported.length).toBeGreaterThan(10);
  expect(imported.filter((url) => !url.startsWith(library.href))).toEqual([]);
});

test('bin/seriatim.js runs a node that orders messages, and a command that reads its state', async () => {
  const node = await startNode({ launcher: SHIPPED_LAUNCHER });
  const destination = await createDestination(node, NUMBERED);
  await (await connect(node)).publishAll(destination.topic('a'), numbered(3, 1, 2));
  expect(await (await subscribe(node, destination.filter())).numbers(3)).toEqual([1, 2, 3]);

  const status = seriatim(['status', '--url', `http://127.0.0.1:${node.httpPort}`], {}, SHIPPED_LAUNCHER);
  expect((await status.finished()).code, status.describe()).toBe(0);
  expect(status.stdout.join('\n')).toContain(destination.name);
});
