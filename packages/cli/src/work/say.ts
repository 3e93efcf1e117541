import { printable } from '../operate/output.js';

/** The worker's own lines are marked, since they share standard error with its commands. */
export function say(text: string): void {
  process.stderr.write(`seriatim: ${printable(text)}\n`);
}
