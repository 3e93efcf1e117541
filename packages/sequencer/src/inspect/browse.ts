import { Message } from '@seriatim/protocol';
import { z } from 'zod';
import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import { type Page, readCursor, writeCursor } from './cursor.js';
import { type KeyPosition, keyPosition, walkKeys } from './key-list.js';
import { checkGroup } from './keys.js';

export interface WaitingMessage {
  key: string;
  sequence: number | undefined;
  sequenceTime: string | undefined;
  /** Undefined while it is held. */
  position: number | undefined;
  state: 'held' | 'released';
  ageMs: number;
  message: Message;
}

export interface MessageQuery {
  key?: string;
  /** Of the released messages, only those that this group has yet to settle. */
  group?: string;
}

type Stored = [body: number, ageMs: number, sequence: number | false, position: number | false];

/** Within a key: the position of the last released message that was listed, and how many held ones were. */
const progressForm = z.tuple([z.int().min(0), z.int().min(0)]);
type Progress = z.output<typeof progressForm>;
const KEY_START: Progress = [0, 0];

/** The position after a key, that key, and how far its messages have been listed. */
const cursorForm = z.tuple([keyPosition.nullable(), z.string(), progressForm]);

/** Lists waiting messages without consuming them: key by key, each key's in order. */
export async function browse(
  destination: Destination,
  query: MessageQuery,
  cursor: string | undefined,
  limit: number,
): Promise<Page<WaitingMessage>> {
  checkGroup(destination, query.group);
  const items: WaitingMessage[] = [];
  let bytes = 0;

  /** Adds a key's messages. Gives the cursor if the page is full before their end. */
  async function add(position: KeyPosition | null, key: string, from: Progress): Promise<string | undefined> {
    const [afterPosition, fromHeld] = from;
    const [count, maxBytes] = [limit - items.length, limits.pageBytes - bytes];
    const question = [
      'messages',
      { key, group: query.group, position: afterPosition, fromHeld, count, maxBytes },
    ] as const;
    const [[messages, hasMore], bodies] = await destination
      .partitionOf(key)
      .ask<[Stored[], boolean]>(question);
    let [lastReleased, held] = from;
    for (const [index, ageMs, sequence, at] of messages) {
      if (at) lastReleased = at;
      else held++;
      const message = Message.read(bodies[index] as Buffer);
      bytes += message.bytes.length;
      items.push({
        key,
        sequence: sequence === false ? undefined : sequence,
        sequenceTime: destination.sequenceTime(sequence),
        position: at || undefined,
        state: at ? 'released' : 'held',
        ageMs,
        message,
      });
    }
    return hasMore ? writeCursor([position, key, [lastReleased, held]]) : undefined;
  }

  const [start, firstKey, from] =
    cursor === undefined ? [null, query.key ?? '', KEY_START] : readCursor(cursorForm, cursor);
  let next = firstKey === '' ? undefined : await add(start, firstKey, from);
  if (next !== undefined || query.key !== undefined) return { items, next };
  let steps = 0;
  for await (const { key, position } of walkKeys(destination, {}, start ?? undefined)) {
    if (key && key.state !== 'idle') next = await add(position, key.key, KEY_START);
    else if (!key && ++steps >= limits.stepsPerPage) next = writeCursor([position, '', KEY_START]);
    if (next !== undefined) break;
  }
  return { items, next };
}
