// The commands that get a key going again, written so that they can be pasted.
import type { KeyDescription } from '../admin/index.js';

/** Characters that would break the line, rearrange it, or not be seen. */
const UNSHOWN = /[\p{Cf}\p{Zl}\p{Zp}]+/gu;

const octal = (text: string) =>
  [...new TextEncoder().encode(text)].map((byte) => `\\${byte.toString(8)}`).join('');

/** A word as a POSIX shell needs it, for commands that are printed to be pasted. */
function shellWord(text: string): string {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text)) return text;
  return `'${text.replaceAll("'", "'\\''").replace(UNSHOWN, (unshown) => `'"$(printf '${octal(unshown)}')"'`)}'`;
}

const targetOf = (destination: string, key: string) =>
  `${destination} ${key.startsWith('-') ? '-- ' : ''}${shellWord(key)}`;

export const skipFor = (destination: string, key: string) => `seriatim skip ${targetOf(destination, key)}`;

/** The commands that start a key again, and then give it the messages that conflicted. */
export const conflictCure = (destination: string, key: string) => [
  `seriatim reset ${targetOf(destination, key)}`,
  `seriatim dead-letters redrive ${destination} --reason conflict --key ${shellWord(key)}`,
];

/** The command that gets a stuck key going again. */
export function remedyFor(destination: string, { key, state, next }: KeyDescription): string | undefined {
  const target = targetOf(destination, key);
  if (state === 'failed') return `seriatim retry ${target}`;
  if (state === 'timed-out') return skipFor(destination, key);
  return state === 'diverted'
    ? `seriatim reset ${next === undefined ? '' : `--next ${next} `}${target}`
    : undefined;
}
