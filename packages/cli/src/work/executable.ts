import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { printable } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function adviceOn(name: string): string {
  if (/\s/.test(name)) return "no such program. No shell reads the command, so for that write sh -c '...'";
  if (name.includes('/')) return 'no such file';
  return existsSync(name) ? `it is not on the PATH. Write ./${name}` : 'it is not on the PATH';
}

/** Refuses a program that cannot be run, so that the mistake shows now and not at the first message. */
export function checkExecutable(name: string): void {
  const { PATH } = process.env;
  // There the system has rules of its own, and starting the command tells.
  if (process.platform === 'win32' || PATH === undefined) return;
  const isPath = name.includes('/');
  const places = isPath ? [name] : PATH.split(delimiter).map((directory) => join(directory, name));
  if (places.some(isExecutable)) return;
  const cause = isPath && existsSync(name) ? 'it is not an executable file' : adviceOn(name);
  throw new UsageError(printable(`Cannot run ${JSON.stringify(name)}: ${cause}.`));
}
