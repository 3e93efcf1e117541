import { createInterface } from 'node:readline';
import { UsageError } from './usage-error.js';

/** Asks on the terminal. Only yes counts, and the end of input or Ctrl-C is a no. */
export async function confirm(question: string): Promise<boolean> {
  if (!process.stdin.isTTY)
    throw new UsageError('Nothing was changed, because there is no terminal to ask on. Confirm with --yes.');
  process.stderr.write(`${question} [y/N] `);
  // The terminal edits and echoes the line itself, and so Ctrl-C ends the process as usual.
  const lines = createInterface({ input: process.stdin, terminal: false });
  const { value = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  return /^\s*y(es)?\s*$/i.test(value);
}
