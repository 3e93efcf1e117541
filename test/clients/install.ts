// Installs the clients that are too large to be among the project's own dependencies.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, withoutNpmScript } from '@seriatim/testkit/vitest';

const NPM_TIMEOUT_MS = 240_000;

export async function npm(cwd, ...args) {
  const { code, stdout, stderr } = await run('npm', args, {
    cwd,
    env: withoutNpmScript(),
    timeoutMs: NPM_TIMEOUT_MS,
  });
  if (code !== 0)
    throw new Error([`"npm ${args.join(' ')}" failed in ${cwd}:`, ...stdout, ...stderr].join('\n'));
}

/** Runs `npm ci` in a folder, unless its lock file was installed there before. */
export async function install(folder) {
  const lock = readFileSync(join(folder, 'package-lock.json'), 'utf8');
  const installed = join(folder, 'node_modules', '.installed-lock.json');
  if (existsSync(installed) && readFileSync(installed, 'utf8') === lock) return;
  await npm(folder, 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund');
  writeFileSync(installed, lock);
}
