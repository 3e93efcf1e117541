import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { circlesIn, importsAmong } from './import-circles.js';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const read = (path) => readFileSync(at(path), 'utf8');

const PACKAGES = readdirSync(at('packages'));

/** The text of each of a package's sources, by its path under src/. */
function sourcesOf(name) {
  const files = readdirSync(at(`packages/${name}/src`), { recursive: true })
    .filter((file) => /\.tsx?$/.test(file))
    .map((file) => file.replaceAll(sep, '/'));
  return Object.fromEntries(files.map((file) => [file, read(`packages/${name}/src/${file}`)]));
}

/** A package may import only from the layers before its own. */
const LAYERS = [
  ['protocol', 'settings', 'store'],
  ['cluster'],
  ['sequencer', 'access'],
  ['broker', 'connectors', 'gateway'],
  ['admin'],
  ['client'],
  ['console'],
  ['cli'],
];

test.for(PACKAGES)('%s imports only from the layers below it', (name) => {
  const layer = LAYERS.findIndex((names) => names.includes(name));
  expect(layer).toBeGreaterThanOrEqual(0);
  const imported = Object.values(sourcesOf(name)).flatMap((text) =>
    [...text.matchAll(/'@seriatim\/(\w+)/g)].map(([, other]) => other),
  );
  expect(imported.filter((other) => !LAYERS.slice(0, layer).flat().includes(other))).toEqual([]);
});

test.for(PACKAGES)('the files and folders of %s depend one way', (name) => {
  const sources = sourcesOf(name);
  expect(importsAmong(sources)).not.toEqual([]);
  expect(circlesIn(sources)).toEqual({});
});

test.for([
  "import { a } from './a.js';",
  "import type { A } from './a.js';",
  "import {\n  type A,\n} from './a.js';",
  "export * from './a.js';",
  "import './a.js';",
  "type B = import('./a.js').A;",
])('a circle of files is found when %j closes it', (closing) => {
  const sources = {
    'in/a.tsx': "import { b } from './b.js';",
    'in/b.ts': "import { c } from './c.js';",
    'in/c.ts': closing,
    'index.ts': "export * from './in/a.js';",
  };
  expect(circlesIn(sources)).toEqual({
    'in/a.tsx, in/b.ts, in/c.ts': [
      'in/a.tsx imports in/b.ts',
      'in/b.ts imports in/c.ts',
      'in/c.ts imports in/a.tsx',
    ],
  });
  expect(circlesIn({ ...sources, 'in/c.ts': '' })).toEqual({});
});

test('a circle of folders is found though no files are in a circle', () => {
  const sources = {
    'high/a.ts': "import { b } from '../low/b.js';",
    'high/d.ts': '',
    'low/b.ts': '',
    'low/deep/c.ts': "import type { D } from '../../high/d.js';",
  };
  expect(circlesIn(sources)).toEqual({
    'high, low': ['high/a.ts imports low/b.ts', 'low/deep/c.ts imports high/d.ts'],
  });
});

test('the files that the architecture page names exist', () => {
  const named = [...read('docs/architecture.md').matchAll(/`(\w+\/(?:src|lua|test)\/[\w./-]*)`/g)].map(
    ([, path]) => path,
  );
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((path) => !existsSync(at(`packages/${path}`)))).toEqual([]);
});
