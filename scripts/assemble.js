// Gathers the built packages into dist/, which is what users install and what bin/seriatim.js runs.
// The packages are private, so there they import each other by path.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const [PACKAGES, TARGET] = [join(ROOT, 'packages'), join(ROOT, 'dist')];
/** `@seriatim/NAME` is a package's index.js, and `@seriatim/NAME/FOLDER` is that of one of its folders. */
const SIBLING = /(from |import\()(['"])@seriatim\/([a-z]+)(\/[a-z]+)?\2/g;

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const dependenciesIn = (folder) => manifestIn(folder).dependencies ?? {};

function filesIn(folder) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  return names
    .filter((name) => statSync(join(folder, name)).isFile())
    .map((name) => name.replaceAll(sep, '/'));
}

/** tsc never deletes what it made of a source file that has since been moved. The console's build does. */
function isLeftOver(path) {
  const source = path.replace(/^(\w+)\/dist\/(.+?)(\.d\.ts|\.js)$/, '$1/src/$2.ts');
  return !path.startsWith('console/') && !existsSync(join(PACKAGES, source));
}

function checkDependencies(name) {
  const shipped = dependenciesIn(ROOT);
  for (const [dependency, range] of Object.entries(dependenciesIn(join(PACKAGES, name)))) {
    if (dependency.startsWith('@seriatim/') || shipped[dependency] === range) continue;
    throw new Error(
      `packages/${name} needs ${dependency} ${range}, so the root package.json must have it too.`,
    );
  }
}

function contentOf(path) {
  const bytes = readFileSync(join(PACKAGES, path));
  if (!/\.(js|ts)$/.test(path) || path.startsWith('console/')) return bytes;
  const byPath = (_, keyword, _quote, name, folder = '') =>
    `${keyword}'${posix.relative(posix.dirname(path), `${name}/dist${folder}/index.js`)}'`;
  return Buffer.from(
    bytes
      .toString()
      .replace(SIBLING, byPath)
      .replace(/^\/\/# sourceMappingURL=.*/m, ''),
  );
}

export async function assemble() {
  const wanted = new Map();
  for (const name of readdirSync(PACKAGES)) {
    checkDependencies(name);
    wanted.set(
      `${name}/package.json`,
      Buffer.from(JSON.stringify({ type: 'module', version: manifestIn(ROOT).version })),
    );
    for (const folder of [`${name}/dist`, `${name}/lua`]) {
      const paths = filesIn(join(PACKAGES, folder)).map((file) => `${folder}/${file}`);
      for (const path of paths)
        if (!path.endsWith('.map') && !isLeftOver(path)) wanted.set(path, contentOf(path));
    }
  }
  const { settingsJsonSchema } = await import('../packages/cli/dist/settings/json-schema.js');
  wanted.set('settings.schema.json', Buffer.from(`${JSON.stringify(settingsJsonSchema(), null, 2)}\n`));

  for (const path of filesIn(TARGET)) if (!wanted.has(path)) rmSync(join(TARGET, path));
  for (const [path, bytes] of wanted) {
    const file = join(TARGET, path);
    // A node may be starting from these files, so one that is up to date is left alone.
    if (existsSync(file) && bytes.equals(readFileSync(file))) continue;
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, bytes);
  }
}
