import { Message } from '@seriatim/protocol';
import type { Bodies } from '@seriatim/store';
import { z } from 'zod';
import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import { type HistoryEventType, RECORD_KINDS } from '../partition/history-records.js';
import type { Origin } from '../partition/notes.js';
import { Refusal } from '../refusal.js';
import { badCursor, type Page, readCursor, writeCursor } from './cursor.js';

/** Times are in milliseconds since 1970. */
export interface HistoryQuery {
  key?: string;
  id?: string;
  since?: number;
  until?: number;
  cursor?: string;
  limit: number;
  newestFirst?: boolean;
  withMessages: boolean;
}

export interface HistoryEvent {
  type: HistoryEventType;
  at: number;
  key?: string;
  sequence?: number;
  /** The one that its message was released with, also in a replay. */
  position?: number;
  /** The producer's. */
  id?: string;
  /** Of the publisher, or for the outcome of a delivery, of the consumer. */
  clientId?: string;
  group?: string;
  acceptedAt?: number;
  heldMs?: number;
  message?: Message;
  late?: true;
  missing?: string;
  /** The stage of a pipeline that it came from. */
  origin?: string;
  attempt?: number;
  replayed?: true;
  routedTo?: string;
  reason?: string;
  detail?: string;
  from?: number;
  to?: number;
  next?: number;
  after?: string;
  since?: number;
  /** The operator. */
  by?: string;
}

export interface HistoryPage extends Page<HistoryEvent> {
  /** A cursor for what happens after this page, or with `newestFirst` after now. It is for reading oldest first. */
  follow: string;
  oldestAt: number | undefined;
}

type Shown = Omit<HistoryEvent, 'type' | 'at' | 'acceptedAt' | 'message' | 'origin'>;

/** As lua/history/records.lua reads it. `at` has a fraction, by which partitions' records are merged. */
type StoredRecord = { [Name in keyof Shown]: Shown[Name] | false } & {
  kind: number;
  at: number;
  offset: number;
  body?: number | false;
  origin?: Origin;
};

/** One step through one partition. */
interface Looked {
  records: StoredRecord[];
  hasMore: boolean;
  /** Where to go on after the last of them. */
  cursor: number;
  /** The offset after the partition's last record. */
  ending: number;
  oldestAt?: number;
}

const SHOWN = [
  ...['key', 'sequence', 'position', 'id', 'clientId', 'group', 'heldMs', 'late', 'missing', 'attempt'],
  ...['replayed', 'routedTo', 'reason', 'detail', 'from', 'to', 'next', 'after', 'since', 'by'],
] as (keyof Shown)[];

const OUTCOMES: readonly HistoryEventType[] = ['settled', 'failed', 'returned'];

/** The destination's tag, and an offset for each of its slots. */
const cursorForm = z.tuple([z.string(), z.array(z.int().min(0).nullable())]);

export function checkHistory({ name, settings }: Destination): void {
  if (!settings.history)
    throw new Refusal(
      'conflict',
      `The destination ${name} keeps no history. Turn it on with the setting history, such as {keep: 7d}.`,
    );
}

function toEvent(record: StoredRecord, bodies: Bodies): HistoryEvent {
  const kind = RECORD_KINDS[record.kind - 1];
  if (!kind) throw new RangeError(`the history has a record of the unknown kind ${record.kind}`);
  const type = kind === 'restored' ? 'released' : kind;
  const given = SHOWN.filter((name) => record[name] !== false && record[name] !== undefined);
  const event: HistoryEvent = { type, at: Math.floor(record.at) };
  Object.assign(event, Object.fromEntries(given.map((name) => [name, record[name]])));
  if (event.heldMs !== undefined) event.acceptedAt = event.at - event.heldMs;
  if (record.origin) event.origin = record.origin[0];
  if (OUTCOMES.includes(type)) event.attempt ??= 1;
  const body = typeof record.body === 'number' && bodies[record.body];
  if (body) event.message = Message.read(body);
  return event;
}

/** A key that has always been in one partition is asked of that alone. */
function slotsToAsk(destination: Destination, key: string | undefined): number[] {
  const { partitions, record } = destination;
  if (key !== undefined && record.shape === 0) return [partitions.indexOf(destination.partitionOf(key))];
  return [...partitions.keys()];
}

/** Takes records off the steps in order, for as long as no partition could have an earlier one that it has not sent. */
function merge(steps: [Looked, Bodies][], { limit, newestFirst }: HistoryQuery): HistoryEvent[] {
  const events: HistoryEvent[] = [];
  const rankOf = ([{ records }]: [Looked, Bodies]) =>
    (records[0] as StoredRecord).at * (newestFirst ? -1 : 1);
  while (events.length < limit && !steps.some(([{ records, hasMore }]) => hasMore && records.length === 0)) {
    const ready = steps.filter(([{ records }]) => records.length > 0);
    if (ready.length === 0) break;
    const [{ records }, bodies] = ready.reduce((best, step) => (rankOf(step) < rankOf(best) ? step : best));
    events.push(toEvent(records.shift() as StoredRecord, bodies));
  }
  return events;
}

/** One page of the events that a query selects, in the order of their times. */
export async function readHistory(destination: Destination, query: HistoryQuery): Promise<HistoryPage> {
  checkHistory(destination);
  const { key, id, since, until, limit, newestFirst = false, withMessages } = query;
  const [tag, offsets] = query.cursor ? readCursor(cursorForm, query.cursor) : [destination.tag, []];
  if (tag !== destination.tag) throw badCursor();
  const slots = slotsToAsk(destination, key);
  const asked = {
    ...{ key, id, since, until, isBackward: newestFirst, withBodies: withMessages },
    count: limit,
    maxBytes: limits.pageBytes / slots.length,
  };
  const steps = await Promise.all(
    slots.map((slot) =>
      destination
        .partitionAt(slot)
        .ask<Looked>(['history', { ...asked, cursor: offsets[slot] ?? undefined }]),
    ),
  );
  const items = merge(steps, query);

  const cursorAt = (offsetOf: (step: Looked) => number) => {
    const stepOf = (slot: number) => steps[slots.indexOf(slot)]?.[0];
    const all = destination.partitions.map((_, slot) => stepOf(slot));
    return writeCursor([tag, all.map((step) => (step ? offsetOf(step) : null))]);
  };
  const rest = cursorAt(({ records: [left], cursor }) => (left ? left.offset + Number(newestFirst) : cursor));
  const times = steps.flatMap(([{ oldestAt }]) => oldestAt ?? []);
  return {
    items,
    next: steps.some(([{ records, hasMore }]) => hasMore || records.length > 0) ? rest : undefined,
    follow: newestFirst ? cursorAt(({ ending }) => ending) : rest,
    oldestAt: times.length > 0 ? Math.floor(Math.min(...times)) : undefined,
  };
}
