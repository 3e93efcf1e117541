import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const read = (path) => readFileSync(at(path), 'utf8');

/** A package may import only from the layers before its own. */
const LAYERS = [
  ['protocol', 'settings', 'store'],
  ['cluster'],
  ['sequencer', 'access'],
  ['broker', 'connectors', 'gateway', 'client'],
  ['admin', 'console'],
  ['cli'],
];

test.for(readdirSync(at('packages')))('%s imports only from the layers below it', (name) => {
  const layer = LAYERS.findIndex((names) => names.includes(name));
  expect(layer).toBeGreaterThanOrEqual(0);
  const sources = readdirSync(at(`packages/${name}/src`), { recursive: true }).filter((file) =>
    /\.tsx?$/.test(file),
  );
  const imported = sources.flatMap((file) =>
    [...read(`packages/${name}/src/${file}`).matchAll(/'@seriatim\/(\w+)/g)].map(([, other]) => other),
  );
  expect(imported.filter((other) => !LAYERS.slice(0, layer).flat().includes(other))).toEqual([]);
});

test('the files that the architecture page names exist', () => {
  const named = [...read('docs/architecture.md').matchAll(/`(\w+\/(?:src|lua|test)\/[\w./-]*)`/g)].map(
    ([, path]) => path,
  );
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((path) => !existsSync(at(`packages/${path}`)))).toEqual([]);
});
