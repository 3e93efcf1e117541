import type { Message } from '@seriatim/protocol';
import type { Note, Origin } from '../partition/notes.js';
import type { Partition } from '../partition/partition.js';
import type { DeliveryId, Outcome } from '../partition/wire.js';
import { toPrintable } from '../sources/values.js';
import type { Group } from './group.js';

export type { DeliveryId, Outcome };

/** What a consumer made of a message, for the group's routes. */
export type Result = [tag: string | false, payload: Buffer | false];

/** What goes with an outcome: a reason, or for `settled` a result. A wait is the least for `deferred`, and exact for `refused`. */
export type Detail = string | [reason: string, waitMs: number] | Result;

/** The consumer that has a delivery, for whoever learns what became of that delivery. `Consumer` explains each part. */
export interface Holder {
  readonly name: string | false;
  readonly feed: Group;
  has(delivery: Delivery): boolean;
  finish(delivery: Delivery, outcome: Outcome, detail?: Detail): void;
  extend(delivery: Delivery): void;
  letGo(delivery: Delivery, outcome?: Outcome): boolean;
  resume(): void;
}

/** The run that a delivery is part of. It reports their outcomes in order. */
export interface Companions {
  readonly deliveries: readonly Delivery[];
  finish(delivery: Delivery, outcome: Outcome, detail: Detail): void;
}

/** Takes outcomes to the partitions. `passed` settles a delivery of a run, and keeps the key claimed. */
export interface Reporter {
  report(partition: Partition, id: DeliveryId | Delivery, outcome: Outcome | 'passed', detail?: Detail): void;
}

/** A key's first unsettled message, claimed by this node for one consumer. */
export interface Delivery {
  readonly partition: Partition;
  readonly consumer: Holder;
  readonly message: Message;
  readonly key: string;
  readonly position: number;
  /** From 1. */
  readonly attempt: number;
  readonly sequence: string | undefined;
  readonly late: boolean;
  readonly missing: string | undefined;
  /** Of a message that is replayed: the position that it was released with. */
  readonly replayOf: number | undefined;
  readonly note: Note | undefined;
  /** Since it was accepted. */
  readonly ageMs: number;
  /** Its last consumer broke while this was its oldest delivery. */
  readonly isSuspect: boolean;
  /** In a group with `ack: explicit`, what settles it. */
  readonly token: string | undefined;
  /** The deliveries of its key that went out together with it, if any did. */
  readonly run: Companions | undefined;
  /** Set by whoever hands it to the consumer. */
  sent: boolean;
  /** When its consumer took it, in a group that shares by weight, and otherwise 0. */
  takenAt: number;
}

const OWN_PROPERTIES = new Set(
  [
    'key',
    'sequence',
    'position',
    'attempt',
    'missing',
    'late',
    'replay-of',
    'token',
    'ack-timeout',
    'run',
    'from',
    'hops',
    'tag',
    'reason',
  ].map((name) => `seriatim-${name}`),
);

/** Whether a property is one that only the sequencer may set on a delivery. */
export function isDeliveryProperty(name: string): boolean {
  return OWN_PROPERTIES.has(name);
}

function originProperties([stage, hops, tag, reason]: Origin): [string, string][] {
  const properties: [string, string][] = [
    ['seriatim-from', stage],
    ['seriatim-hops', String(hops)],
  ];
  if (tag !== false) properties.push(['seriatim-tag', tag]);
  // A consumer wrote it, and a client may close its connection over a control character.
  if (reason !== false) properties.push(['seriatim-reason', toPrintable(reason)]);
  return properties;
}

export function deliveryProperties(delivery: Delivery): [string, string][] {
  const properties: [string, string][] = [['seriatim-key', delivery.key]];
  if (delivery.sequence !== undefined) properties.push(['seriatim-sequence', delivery.sequence]);
  properties.push(['seriatim-position', String(delivery.position)]);
  if (delivery.attempt > 1) properties.push(['seriatim-attempt', String(delivery.attempt)]);
  if (delivery.missing !== undefined) properties.push(['seriatim-missing', delivery.missing]);
  if (delivery.late) properties.push(['seriatim-late', 'true']);
  const { token, run, note, replayOf } = delivery;
  if (replayOf !== undefined) properties.push(['seriatim-replay-of', String(replayOf)]);
  if (note?.origin) properties.push(...originProperties(note.origin));
  if (token !== undefined)
    properties.push(
      ['seriatim-token', token],
      ['seriatim-ack-timeout', String(delivery.consumer.feed.ackTimeoutMs)],
    );
  if (run)
    properties.push(['seriatim-run', `${run.deliveries.indexOf(delivery) + 1}/${run.deliveries.length}`]);
  return properties;
}
