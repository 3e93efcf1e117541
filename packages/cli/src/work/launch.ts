import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { say } from './say.js';

export type Words = readonly [program: string, ...args: string[]];

export interface Launched {
  child: ChildProcess;
  pid: number;
  stdout: Readable;
  stderr: Readable;
}

/** File descriptors: the command's three, and our ends of its two outputs. */
interface Files {
  theirs: number[];
  ours: [stdout: number, stderr: number];
}

let hasWarned = false;

/**
 * Node.js would give the command sockets, which Linux does not let it open as /dev/stdin or /dev/stderr.
 * So it gets a file and two pipes. Their names are gone before the payload is written.
 */
async function openFiles(payload: Buffer): Promise<Files> {
  const directory = mkdtempSync(join(tmpdir(), 'seriatim-work-'));
  const opened: number[] = [];
  const open = (name: string, flags: string | number) => {
    const descriptor = openSync(join(directory, name), flags, 0o600);
    opened.push(descriptor);
    return descriptor;
  };
  const remove = () => rmSync(directory, { recursive: true, force: true });
  try {
    const mkfifo = spawn('mkfifo', ['out', 'err'], { cwd: directory, detached: true, stdio: 'ignore' });
    const [code] = await once(mkfifo, 'exit');
    if (code !== 0) throw new Error(`mkfifo failed in ${tmpdir()}`);
    const reading = constants.O_RDONLY | constants.O_NONBLOCK;
    const ours: Files['ours'] = [open('out', reading), open('err', reading)];
    const writer = open('in', 'w');
    const theirs = [open('in', 'r'), open('out', 'w'), open('err', 'w')];
    remove();
    writeFileSync(writer, payload);
    closeSync(writer);
    return { theirs, ours };
  } catch (error) {
    for (const descriptor of opened) closeSync(descriptor);
    remove();
    throw error;
  }
}

async function filesFor(payload: Buffer): Promise<Files | undefined> {
  if (process.platform !== 'linux') return undefined;
  try {
    return await openFiles(payload);
  } catch (error) {
    if (!hasWarned)
      say(`Commands cannot open /dev/stdin, /dev/stdout or /dev/stderr by name: ${(error as Error).message}`);
    hasWarned = true;
    return undefined;
  }
}

/** Starts a command in a process group of its own, which a terminal's Ctrl-C does not reach. Rejects if it cannot. */
export async function launch(
  [program, ...args]: Words,
  env: NodeJS.ProcessEnv,
  payload: Buffer,
  unwanted: AbortSignal,
): Promise<Launched> {
  const files = await filesFor(payload);
  let child: ChildProcess;
  try {
    unwanted.throwIfAborted();
    child = spawn(program, args, { env, detached: true, windowsHide: true, stdio: files?.theirs ?? 'pipe' });
    await once(child, 'spawn');
  } catch (error) {
    for (const descriptor of files?.ours ?? []) closeSync(descriptor);
    throw error;
  } finally {
    for (const descriptor of files?.theirs ?? []) closeSync(descriptor);
  }
  // A command need not read its input.
  child.stdin?.on('error', () => {}).end(payload);
  const [stdout, stderr] = files?.ours.map((fd) => new Socket({ fd, writable: false })) ?? [
    child.stdout,
    child.stderr,
  ];
  return { child, pid: child.pid, stdout, stderr } as Launched;
}
