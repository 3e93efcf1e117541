// Runs buildah and the other tools. Buildah gets a store of its own, and needs no engine.
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { findCommand, Program, run, withoutNpmScript } from '@seriatim/testkit';

const STEP_MS = 1_200_000;
const { XDG_CACHE_HOME = '' } = process.env;
const CACHE = isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache');

export const STORE = join(CACHE, 'seriatim-image');
export const ISOLATION = ['--isolation', 'chroot'];
const STORAGE = ['--storage-driver', 'vfs', '--root', join(STORE, 'root'), '--runroot', join(STORE, 'run')];

export function located(command) {
  const path = findCommand(command);
  if (!path) throw new Error(`${command} is not installed. On Debian: apt-get install buildah debootstrap`);
  return path;
}

/** Returns the command's output, or throws with it. */
export async function succeed(command, ...args) {
  const { code, stdout, stderr } = await run(located(command), args, {
    env: withoutNpmScript(),
    timeoutMs: STEP_MS,
  });
  if (code === 0) return stdout.join('\n');
  throw new Error([`"${command} ${args.join(' ')}" failed:`, ...stdout, ...stderr].join('\n'));
}

export const buildah = (...args) => succeed('buildah', ...STORAGE, ...args);
export const startBuildah = (...args) => new Program(located('buildah'), [...STORAGE, ...args]);

export async function hasImage(name) {
  const images = JSON.parse(await buildah('images', '--json')) ?? [];
  return images.some(({ names }) => names?.includes(`${name}:latest`));
}
