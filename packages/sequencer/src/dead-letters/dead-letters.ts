import { Message } from '@seriatim/protocol';
import type { Destination } from '../destination.js';
import { badCursor, type Page } from '../inspect/cursor.js';
import { limits } from '../limits.js';
import type { Origin } from '../partition/notes.js';

export const LETTER_REASONS = [
  'invalid',
  'late',
  'conflict',
  'gap',
  'failed',
  'skipped',
  'expired',
  'looped',
] as const;

export interface DeadLetter {
  /** Its partition and its stamp there. Also the cursor for the letters after it. */
  id: string;
  /** Undefined if it had no valid key. */
  key: string | undefined;
  reason: (typeof LETTER_REASONS)[number];
  sequence: number | undefined;
  sequenceTime: string | undefined;
  /** Set if only one group gave it up. */
  group: string | undefined;
  detail: string | undefined;
  at: string;
  message: Message;
}

export type LetterFilter = Partial<Pick<DeadLetter, 'reason' | 'key' | 'group'>>;

export interface StoredLetter {
  id: number;
  at: number;
  key: string | false;
  reason: DeadLetter['reason'];
  sequence: number | false;
  group: string | false;
  detail: string | false;
  clientId: string | false;
  origin: Origin | false;
  message: Message | undefined;
}

export interface LetterRange {
  partition: number;
  after: number;
  upTo: number;
}

/** The partition and stamp of a letter's id. */
export function parseLetterId(id: string): [partition: number, stamp: number] | undefined {
  const [, partition, stamp] = /^(\d{1,2})-(\d{1,16})$/.exec(id) ?? [];
  return partition === undefined ? undefined : [Number(partition), Number(stamp)];
}

/** One bounded read. Gives the letters, and the stamp to go on after if there may be more. */
export async function readLetters(
  destination: Destination,
  { partition, after, upTo }: LetterRange,
  { reason, key, group }: LetterFilter,
  count: number,
  withMessages: boolean,
): Promise<[StoredLetter[], number | false]> {
  const question = [
    'deadLetters',
    { after, upTo, count, withBodies: withMessages, reason, key, group },
  ] as const;
  const [[letters, next], bodies] = await destination
    .partitionAt(partition)
    .ask<[(StoredLetter & { body: number | false })[], number | false]>(question);
  for (const letter of letters)
    letter.message = letter.body === false ? undefined : Message.read(bodies[letter.body] as Buffer);
  return [letters, next];
}

/** Oldest first within a partition, and so within a key. */
export async function listDeadLetters(
  destination: Destination,
  filter: LetterFilter,
  cursor: string | undefined,
  limit: number,
): Promise<Page<DeadLetter>> {
  const start = parseLetterId(cursor ?? '0-0');
  if (!start) throw badCursor();
  let [partition, after] = start;
  const items: DeadLetter[] = [];
  let bytes = 0;
  for (let steps = 0; partition < destination.partitions.length; ) {
    const range = { partition, after, upTo: Number.MAX_SAFE_INTEGER };
    const [letters, next] = await readLetters(destination, range, filter, limit - items.length, true);
    for (const letter of letters) {
      const message = letter.message as Message;
      bytes += message.bytes.length;
      items.push({
        id: `${partition}-${letter.id}`,
        key: letter.key || undefined,
        reason: letter.reason,
        sequence: letter.sequence === false ? undefined : letter.sequence,
        sequenceTime: destination.sequenceTime(letter.sequence),
        group: letter.group || undefined,
        detail: letter.detail || undefined,
        at: new Date(letter.at).toISOString(),
        message,
      });
    }
    [partition, after] = next === false ? [partition + 1, 0] : [partition, next];
    const isFull = next !== false && (items.length === limit || ++steps >= limits.stepsPerPage);
    if (isFull || bytes >= limits.pageBytes) return { items, next: `${partition}-${after}` };
  }
  return { items, next: undefined };
}
