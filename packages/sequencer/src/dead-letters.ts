import { Message } from '@seriatim/protocol';
import type { Destination } from './destination.js';
import { Refusal } from './refusal.js';

export interface DeadLetter {
  /** Also the cursor for the letters after it. */
  id: string;
  /** Undefined if it had no valid key. */
  key: string | undefined;
  reason: 'invalid' | 'late' | 'gap' | 'failed' | 'skipped' | 'expired';
  sequence: number | undefined;
  group: string | undefined;
  detail: string | undefined;
  at: string;
  message: Message;
}

interface StoredLetter {
  id: number;
  key: string | false;
  reason: DeadLetter['reason'];
  sequence: number | false;
  group: string | false;
  detail: string | false;
  body: number;
}

/** Oldest first within a partition, and so within a key. */
export async function listDeadLetters(
  destination: Destination,
  cursor: string | undefined,
  limit: number,
): Promise<{ items: DeadLetter[]; next: string | undefined }> {
  const [, first, stamp] = /^(\d{1,2})-(\d{1,16})$/.exec(cursor ?? '0-0') ?? [];
  if (!first) throw new Refusal('invalid', 'The cursor is not one that this list gave.');
  const items: DeadLetter[] = [];
  for (let index = Number(first); index < destination.partitions.length; index++) {
    const after = index === Number(first) ? Number(stamp) : 0;
    const [[letters, more], bodies] = await destination
      .partitionAt(index)
      .ask<[StoredLetter[], boolean]>(['deadLetters', after, limit - items.length]);
    for (const letter of letters) {
      items.push({
        id: `${index}-${letter.id}`,
        key: letter.key || undefined,
        reason: letter.reason,
        sequence: letter.sequence === false ? undefined : letter.sequence,
        group: letter.group || undefined,
        detail: letter.detail || undefined,
        at: new Date(letter.id / 1000).toISOString(),
        message: Message.read(bodies[letter.body] as Buffer),
      });
    }
    if (more) return { items, next: items.at(-1)?.id };
  }
  return { items, next: undefined };
}
