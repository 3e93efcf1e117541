import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, isAbsolute, join, resolve } from 'node:path';
import { SetupError } from '../errors.js';
import { downloadWithApt, unpackedServer } from './apt.js';
import { objectionTo, type RedisServerCommand, reasonOf, SERVER_NAMES, serverCommand } from './command.js';

const HOMEBREW_DIRS = ['/opt/homebrew/bin', '/usr/local/bin', '/home/linuxbrew/.linuxbrew/bin'];
const INSTALL_COMMANDS = new Map([
  ['apt-get', 'sudo apt-get install redis-server'],
  ['dnf', 'sudo dnf install valkey'],
  ['pacman', 'sudo pacman -S valkey'],
  ['zypper', 'sudo zypper install valkey'],
  ['apk', 'sudo apk add redis'],
  ['pkg', 'sudo pkg install redis'],
]);

/** Finds a Redis or Valkey server, 7.0 or later. `say` is told before anything is downloaded. */
export async function findRedisServer(say: (line: string) => void): Promise<RedisServerCommand> {
  if (process.platform === 'win32') {
    throw new SetupError(
      'Redis does not run on Windows. Run "wsl --install" and work there, or use --redis.',
    );
  }
  const problems: string[] = [];
  const firstUsableIn = async (dirs: string[]) => {
    for (const path of programsIn(dirs, SERVER_NAMES)) {
      const command = serverCommand(path);
      const objection = await objectionTo(command);
      if (objection === undefined) return command;
      problems.push(`${path} ${objection}`);
    }
    return undefined;
  };

  const installed = (await firstUsableIn(searchPath())) ?? (await unpackedServer(cacheDir()));
  if (installed) return installed;

  if (isOnPath('apt-get') && isOnPath('dpkg')) {
    say(`No Redis 7.0 or later on PATH. Downloading one with apt-get into ${cacheDir()} (no root needed).`);
    try {
      return await downloadWithApt(cacheDir());
    } catch (error) {
      problems.push(`the download failed: ${reasonOf(error)}`);
    }
  }

  const brewed = await firstUsableIn(HOMEBREW_DIRS.filter((dir) => !searchPath().includes(dir)));
  if (brewed) return brewed;

  const detail = problems.length > 0 ? ` (${problems.join('; ')})` : '';
  throw new SetupError(
    `Found no redis-server or valkey-server 7.0 or later${detail}. Install one with "${installCommand(problems)}", or use --redis URL.`,
  );
}

function searchPath(): string[] {
  return (process.env.PATH ?? '').split(delimiter).filter(Boolean);
}

// Links are left unresolved: Debian's redis-server is a link to a program that acts by the name it is called.
function programsIn(dirs: string[], names: string[]): string[] {
  return dirs.flatMap((dir) => names.map((name) => resolve(dir, name))).filter((path) => existsSync(path));
}

function isOnPath(name: string): boolean {
  return programsIn(searchPath(), [name]).length > 0;
}

function installCommand(problems: string[]): string {
  // Where the system's own package is too old, as on Ubuntu 22.04, installing it would not help.
  const tooOld = problems.some((problem) => problem.includes(' is version '));
  const native = [...INSTALL_COMMANDS].find(([installer]) => isOnPath(installer));
  return native && !tooOld ? native[1] : 'brew install redis';
}

/** A home directory can be shared by different systems, so each has its own entry. */
function cacheDir(): string {
  const configured = process.env.XDG_CACHE_HOME;
  const base = configured && isAbsolute(configured) ? configured : join(homedir(), '.cache');
  const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  const system = /^VERSION_CODENAME="?(\w+)/m.exec(release)?.[1] ?? process.platform;
  return join(base, 'seriatim', `redis-${system}-${process.arch}`);
}
