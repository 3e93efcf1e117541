import { execFile } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { objectionTo, type RedisServerCommand, reasonOf, serverCommand } from './command.js';

const STEP_TIMEOUT_MS = 5 * 60_000;
const ABANDONED_AFTER_MS = 60 * 60_000;
const WORK_PREFIX = 'download-';
const FLAVOURS = ['redis', 'valkey'];

// The system's hooks are dropped because they act on the system's own lists and cache.
const APT_SETTINGS = `#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Debug::NoLocking "true";
Acquire::Languages "none";
`;

/** The server in a tree of unpacked packages, if there is a usable one. */
export async function unpackedServer(root: string): Promise<RedisServerCommand | undefined> {
  for (const flavour of FLAVOURS) {
    const command = await commandIn(root, flavour);
    if (existsSync(command.path) && (await objectionTo(command)) === undefined) return command;
  }
  return undefined;
}

/**
 * Downloads the system's Redis packages and unpacks them at `target`, without root.
 * The tree is built aside and renamed into place, so `target` is either whole or absent.
 */
export async function downloadWithApt(target: string): Promise<RedisServerCommand> {
  const parent = dirname(target);
  await mkdir(parent, { recursive: true });
  await removeAbandonedWork(parent);
  const work = await mkdtemp(join(parent, WORK_PREFIX));
  try {
    return await publish(await download(work), target);
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

async function download(work: string): Promise<string> {
  await mkdir(join(work, 'lists', 'partial'), { recursive: true });
  await writeFile(join(work, 'apt.conf'), APT_SETTINGS);
  // One broken source fails the update, though the others may well supply the packages.
  const problems = await aptGet(work, ['update']).then(
    (): string[] => [],
    (error) => [reasonOf(error)],
  );
  for (const flavour of FLAVOURS) {
    try {
      return await unpack(work, flavour);
    } catch (error) {
      problems.push(reasonOf(error));
    }
  }
  throw new Error(problems.join('; '));
}

async function unpack(work: string, flavour: string): Promise<string> {
  const archives = join(work, `${flavour}-packages`);
  const root = join(work, flavour);
  await mkdir(join(archives, 'partial'), { recursive: true });
  // apt adds just the libraries that this system lacks.
  await aptGet(work, [
    ...['-o', `Dir::Cache::Archives=${archives}`],
    ...['install', '--download-only', '--reinstall', '--no-install-recommends', '--yes'],
    ...[`${flavour}-server`, `${flavour}-tools`],
  ]);
  for (const file of await readdir(archives)) {
    if (file.endsWith('.deb')) await run('dpkg', ['-x', join(archives, file), root]);
  }
  const objection = await objectionTo(await commandIn(root, flavour));
  if (objection !== undefined) throw new Error(`this system's ${flavour}-server ${objection}`);
  return root;
}

async function publish(root: string, target: string): Promise<RedisServerCommand> {
  try {
    await rename(root, target);
  } catch (error) {
    if (!existsSync(target)) throw error;
    // Either another process finished first, or the old tree no longer runs.
    const theirs = await unpackedServer(target);
    if (theirs) return theirs;
    await rm(target, { recursive: true, force: true });
    return publish(root, target);
  }
  const command = await unpackedServer(target);
  if (!command) throw new Error(`the server in ${target} does not run`);
  return command;
}

async function commandIn(root: string, flavour: string): Promise<RedisServerCommand> {
  const libraryDirs: string[] = [];
  for (const dir of [join(root, 'usr', 'lib'), join(root, 'lib')].filter((path) => existsSync(path))) {
    const architectures = (await readdir(dir)).filter((name) => name.includes('-linux-'));
    libraryDirs.push(dir, ...architectures.map((name) => join(dir, name)));
  }
  return serverCommand(join(root, 'usr', 'bin', `${flavour}-server`), libraryDirs);
}

/** A download that was killed could not clear up after itself. */
async function removeAbandonedWork(parent: string): Promise<void> {
  for (const name of (await readdir(parent)).filter((entry) => entry.startsWith(WORK_PREFIX))) {
    const stats = statSync(join(parent, name), { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS) {
      await rm(join(parent, name), { recursive: true, force: true });
    }
  }
}

function aptGet(work: string, args: string[]): Promise<void> {
  return run('apt-get', [
    ...['-qq', '-c', join(work, 'apt.conf')],
    ...['-o', `Dir::State::Lists=${join(work, 'lists')}`, '-o', `Dir::Cache=${work}`],
    ...args,
  ]);
}

async function run(program: string, args: string[]): Promise<void> {
  await promisify(execFile)(program, args, { timeout: STEP_TIMEOUT_MS });
}
