import { type ChildProcess, spawn } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { ifOwnerDies } from './guard.js';
import { releaseLater } from './scope.js';
import { eventually, within } from './waiting.js';

const KEPT_LINES = 10_000;
const SHOWN_LINES = 40;

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface ProgramOptions {
  /** Added to this process's variables. `undefined` removes one. */
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

/** A child process, leading a process group of its own, that ends with its scope or its owner. */
export class Program {
  readonly pid: number;
  /** The most recent lines of output. */
  readonly stdout: string[] = [];
  readonly stderr: string[] = [];
  /** Resolves when the process has ended and its output is read. */
  readonly exited: Promise<Exit>;
  readonly #name: string;
  readonly #child: ChildProcess;
  #exit: Exit | undefined;
  #signalled = false;

  constructor(command: string, args: string[], { env, cwd }: ProgramOptions = {}) {
    this.#name = [basename(command), ...args].join(' ');
    const child = spawn(command, args, {
      cwd,
      env: { ...process.env, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.#child = child;
    child.on('error', (error) => this.stderr.push(error.message));
    if (child.pid === undefined) throw new Error(`Could not start ${command}. Is it installed?`);
    this.pid = child.pid;
    child.once('exit', ifOwnerDies('kill -s KILL -- "-$1"', String(this.pid)));
    keepLines(child.stdout, this.stdout);
    keepLines(child.stderr, this.stderr);
    this.exited = new Promise((resolve) => {
      child.once('close', (code, signal) => {
        this.#exit = { code, signal };
        resolve(this.#exit);
      });
    });
    releaseLater(() => this.end('SIGKILL'));
  }

  get running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** The command, how it ended, and its last output. */
  describe(): string {
    const state = this.#exit ? `ended with ${this.#exit.signal ?? `code ${this.#exit.code}`}` : 'running';
    const output = [...this.stdout.slice(-SHOWN_LINES), ...this.stderr.slice(-SHOWN_LINES)];
    return [`${this.#name} (${state})`, ...output].join('\n');
  }

  /** The first line of output that matches. Fails if the process ends without printing one. */
  async line(pattern: RegExp): Promise<string> {
    const find = () => [...this.stdout, ...this.stderr].find((line) => pattern.test(line));
    await eventually(() => {
      if (find() === undefined && !this.#exit) throw new Error(`No ${pattern} from ${this.describe()}`);
    });
    const line = find();
    if (line === undefined) throw new Error(`No ${pattern} from ${this.describe()}`);
    return line;
  }

  /** Waits for the process to end by itself. */
  finished(timeoutMs?: number): Promise<Exit> {
    return within(this.exited, () => `the end of ${this.describe()}`, timeoutMs);
  }

  /** Signals the process, or its whole group as a terminal does on Ctrl-C, and waits for its end. */
  end(signal: NodeJS.Signals, { group = false } = {}): Promise<Exit> {
    if (this.running) {
      this.#signalled = true;
      process.kill(group ? -this.pid : this.pid, signal);
    }
    return this.finished();
  }

  /** From now on, an end that `end` did not ask for is an uncaught error, which fails the run. */
  mustKeepRunning(): void {
    void this.exited.then(() => {
      if (!this.#signalled) throw new Error(`A server died unasked: ${this.describe()}`);
    });
  }
}

function keepLines(input: NodeJS.ReadableStream, lines: string[]): void {
  createInterface({ input }).on('line', (line) => {
    if (lines.push(line) > KEPT_LINES) lines.shift();
  });
}

/** Runs a command to its end. */
export async function run(
  command: string,
  args: string[],
  options: ProgramOptions & { timeoutMs?: number } = {},
): Promise<Exit & { stdout: string[]; stderr: string[] }> {
  const program = new Program(command, args, options);
  const exit = await program.finished(options.timeoutMs);
  return { ...exit, stdout: program.stdout, stderr: program.stderr };
}

/** Where a command is installed. Servers are often in an sbin directory that is not on a user's PATH. */
export function findCommand(name: string): string | undefined {
  const directories = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  return directories.map((directory) => join(directory, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
