// The commands that get a key going again, written so that they can be pasted.
import type { KeyDescription } from '../admin/index.js';

/** A word as a POSIX shell needs it, for commands that are printed to be pasted. */
function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

const targetOf = (destination: string, key: string) =>
  `${destination} ${key.startsWith('-') ? '-- ' : ''}${shellWord(key)}`;

export const skipFor = (destination: string, key: string) => `seriatim skip ${targetOf(destination, key)}`;

/** The command that gets a stuck key going again. */
export function remedyFor(destination: string, { key, state, next }: KeyDescription): string | undefined {
  const target = targetOf(destination, key);
  if (state === 'failed') return `seriatim retry ${target}`;
  if (state === 'timed-out') return skipFor(destination, key);
  return state === 'diverted'
    ? `seriatim reset ${next === undefined ? '' : `--next ${next} `}${target}`
    : undefined;
}
