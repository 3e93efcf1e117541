import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ifOwnerDies } from './guard.js';
import { run } from './program.js';
import { scoped } from './scope.js';

export const FIRST_RELEASE = '7f8c571d522705a9bc50f3d0b20fe420a4cfb041';

const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));
const BUILD_MS = 600_000;

/** A commit's files, installed and built. Do not change them, since later runs use them too. */
export interface Build {
  directory: string;
  /** For `startNode` and `seriatim`. */
  launcher: string;
}

/** Removes what npm sets for its scripts, such as the checkout's prefix. A user's own settings stay. */
export function withoutNpmScript(): NodeJS.ProcessEnv {
  const names = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|config_(local_)?prefix)/.test(name),
  );
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** Builds a commit from git history, once. The build is kept in `~/.cache/seriatim-builds`, or under XDG_CACHE_HOME. */
export function buildCommit(commit: string, repository = CHECKOUT): Promise<Build> {
  return scoped(async () => {
    const hash = await resolve(commit, repository);
    const directory = join(cacheDirectory(), hash);
    if (!existsSync(directory)) await build(hash, repository, directory);
    return { directory, launcher: join(directory, 'bin/seriatim.js') };
  });
}

/** Outside the checkout, so that a build cannot find a library in today's node_modules. */
function cacheDirectory(): string {
  const configured = process.env.XDG_CACHE_HOME;
  return join(
    configured && isAbsolute(configured) ? configured : join(homedir(), '.cache'),
    'seriatim-builds',
  );
}

async function resolve(commit: string, cwd: string): Promise<string> {
  const [hash] = (await run('git', ['rev-parse', '--verify', '--quiet', `${commit}^{commit}`], { cwd }))
    .stdout;
  if (hash) return hash;
  const [isShallow] = (await run('git', ['rev-parse', '--is-shallow-repository'], { cwd })).stdout;
  const cause =
    isShallow === 'true'
      ? 'is a shallow clone that lacks it. Run "git fetch --unshallow" there'
      : 'has no such commit. It must be a git clone with the whole history';
  throw new Error(`Cannot build ${commit}, because ${cwd} ${cause}.`);
}

/** The directory appears only when the build is whole. */
async function build(hash: string, repository: string, directory: string): Promise<void> {
  console.error(`Building ${hash.slice(0, 7)} into ${directory}. Later runs use it again.`);
  mkdirSync(cacheDirectory(), { recursive: true });
  const draft = mkdtempSync(`${directory}-`);
  const dismissGuard = ifOwnerDies('sleep 1; rm -rf -- "$1"', draft);
  try {
    const archive = join(draft, 'source.tar');
    await succeed(repository, 'git', 'archive', '--output', archive, hash);
    await succeed(draft, 'tar', '-xf', archive);
    rmSync(archive);
    await succeed(draft, 'npm', 'ci', '--include=dev', '--prefer-offline', '--no-audit', '--no-fund');
    // `npm ci` has built it, unless the user's settings turn scripts off.
    await succeed(draft, 'npm', 'run', 'build');
    // Another run may have finished the same build meanwhile.
    if (!existsSync(directory)) renameSync(draft, directory);
  } finally {
    rmSync(draft, { recursive: true, force: true });
    dismissGuard();
  }
}

async function succeed(cwd: string, command: string, ...args: string[]): Promise<void> {
  const { code, stdout, stderr } = await run(command, args, {
    cwd,
    env: withoutNpmScript(),
    timeoutMs: BUILD_MS,
  });
  if (code !== 0)
    throw new Error([`"${command} ${args.join(' ')}" failed:`, ...stdout, ...stderr].join('\n'));
}
