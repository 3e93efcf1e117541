// The peers from npm are not among the project's dependencies, so that only the benchmark downloads them.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run, withoutNpmScript } from '@seriatim/testkit';
import { NotInstalled } from './broker.js';

export const PEERS = new URL('../../peers/', import.meta.url);
const INSTALL_MS = 300_000;

/** Installs the package.json in `home` if it lacks the package, and resolves with the package's version. */
export async function installed(name: string, home = PEERS): Promise<string> {
  const manifest = new URL(`node_modules/${name}/package.json`, home);
  if (!existsSync(manifest)) {
    const cwd = fileURLToPath(home);
    console.error(`Installing ${name} in ${cwd}`);
    const flags = ['--no-package-lock', '--ignore-scripts', '--no-audit', '--no-fund'];
    const { code, stderr } = await run('npm', ['install', ...flags], {
      cwd,
      env: withoutNpmScript(),
      timeoutMs: INSTALL_MS,
    });
    if (code !== 0) throw new NotInstalled(name, `npm could not install it:\n${stderr.join('\n')}`);
    if (!existsSync(manifest)) throw new NotInstalled(name, 'npm did not install it on this platform');
  }
  return JSON.parse(readFileSync(manifest, 'utf8')).version;
}
