import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/**
 * Runs a shell command if this process ends before the returned function is called.
 * Exit handlers miss SIGKILL and test workers that are torn down. A closed pipe does not.
 * The command reads its argument as "$1".
 */
export function ifOwnerDies(command: string, argument: string): () => void {
  const guard = spawn('/bin/sh', ['-c', `read -r line || { ${command}; }`, 'guard', argument], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  guard.unref();
  (guard.stdin as Socket).unref();
  return () => {
    if (!guard.stdin.writableEnded) guard.stdin.end('\n');
  };
}
