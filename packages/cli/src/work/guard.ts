import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { say } from './say.js';

const PROGRAM = fileURLToPath(new URL('guard-program.js', import.meta.url));

/**
 * A process beside the worker that kills its commands if the worker is killed. The broker then gives
 * their messages to another worker at once, so they must not go on.
 */
export class Guard {
  private readonly child = spawn(process.execPath, [PROGRAM], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    env: { ...process.env, NODE_OPTIONS: undefined },
  });

  constructor() {
    const warn = (cause: unknown) =>
      say(`The guard process has ended (${cause}). If this worker is killed, its commands will go on.`);
    this.child.on('error', ({ message }) => warn(message));
    this.child.on('exit', (code, signal) => warn(signal ?? `exit code ${code}`));
    // A write fails only when the guard has ended, which is told above.
    this.child.stdin.on('error', () => {});
    this.child.unref();
  }

  watch(leader: number): void {
    this.child.stdin.write(`${leader}\n`);
  }

  forget(leader: number): void {
    this.child.stdin.write(`-${leader}\n`);
  }
}
