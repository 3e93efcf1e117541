// Vitest's global set-up. The tests start hundreds of processes, and most of a start goes on finding and
// compiling modules. So this joins dist/ and the libraries that it imports into one file for launcher.cjs.
// Users do not get that file, since it would keep them from updating a library.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { BUNDLE, FOLDER, ROOT } from './paths.cjs';

const DIST = join(ROOT, 'dist');
/** Native add-ons, which libraries use only if they find them. */
const ADD_ONS = ['bufferutil', 'utf-8-validate', 'msgpackr-extract'];

/** A hash of all that the bundle is made from. */
function fingerprint() {
  const built = readdirSync(DIST, { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .map((name) => join(DIST, name));
  const hash = createHash('sha1').update(process.version);
  for (const file of [fileURLToPath(import.meta.url), join(ROOT, 'package-lock.json'), ...built.sort()])
    hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

/** A module finds its Lua and the console's files from its own place in dist/. */
const keepPlaces = {
  name: 'keep-places',
  transform: (code, file) =>
    file.startsWith(DIST) ? code.replaceAll('import.meta.url', JSON.stringify(pathToFileURL(file))) : null,
};

async function bundle() {
  const { build } = await import('rolldown');
  const { output } = await build({
    input: join(DIST, 'cli/dist/index.js'),
    platform: 'node',
    external: ADD_ONS,
    plugins: [keepPlaces],
    write: false,
    output: { format: 'cjs', codeSplitting: false, dynamicImportInCjs: false, comments: false },
  });
  return output[0].code;
}

export async function setup() {
  if (process.env.TEST_LAUNCHER) return;
  process.env.TEST_LAUNCHER = fileURLToPath(new URL('launcher.cjs', import.meta.url));
  const heading = `// ${fingerprint()}\n`;
  if (existsSync(BUNDLE) && readFileSync(BUNDLE, 'utf8').startsWith(heading)) return;

  mkdirSync(FOLDER, { recursive: true });
  // Another run may be starting a node from the bundle, so it is replaced in one step.
  const draft = `${BUNDLE}.${process.pid}`;
  writeFileSync(draft, heading + (await bundle()));
  renameSync(draft, BUNDLE);
  for (const name of readdirSync(FOLDER))
    if (name.endsWith('.compiled')) rmSync(join(FOLDER, name), { force: true });
}
