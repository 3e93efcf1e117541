// Usage: node scripts/stage.js DIRECTORY
// Copies a built checkout's package into a new directory, with its dependencies at their locked versions.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const target = resolve(process.argv[2]);
const {
  workspaces: _,
  scripts: __,
  devDependencies: ___,
  ...manifest
} = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

mkdirSync(target);
for (const path of [...manifest.files, 'package-lock.json'])
  cpSync(join(ROOT, path), join(target, path), { recursive: true });
writeFileSync(join(target, 'package.json'), JSON.stringify(manifest, null, 2));
// Not `npm ci`, since the lock file also has the workspaces and their tools, which this drops.
execFileSync('npm', ['install', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'], {
  cwd: target,
  stdio: 'inherit',
});
