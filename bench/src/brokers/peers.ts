// The peers from npm are not among the project's dependencies, so that only the benchmark downloads them.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from '@seriatim/testkit';

export const PEERS = new URL('../../peers/', import.meta.url);
const INSTALL_MS = 300_000;

/** Resolves with the installed version of a package. */
export async function installed(name: string): Promise<string> {
  const manifest = new URL(`node_modules/${name}/package.json`, PEERS);
  if (!existsSync(manifest)) {
    const options = { cwd: fileURLToPath(PEERS), timeoutMs: INSTALL_MS };
    const { code, stderr } = await run('npm', ['install', '--no-package-lock', '--ignore-scripts'], options);
    if (code !== 0) throw new Error(`Could not install ${name}:\n${stderr.join('\n')}`);
  }
  return JSON.parse(readFileSync(manifest, 'utf8')).version;
}
