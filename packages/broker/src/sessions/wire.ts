// What a node and a shard's scripts say to each other. Lua has these constants as `Wire` (see store/src/wire.ts).
// What every message passes through is a flat list, and so is mail. Anything else is an object, read by name.
import type { Will } from '@seriatim/protocol';
import { Attached, layoutOf } from '@seriatim/store';
import { limits } from '../limits.js';

/** The session expiry of MQTT 5 that means never. */
export const FOR_EVER = 0xffff_ffff;

/** The marks of an entry of a queue. They are stored. */
export const Mark = {
  /** These two bits hold its QoS. */
  qosBits: 3,
  qos2: 2,
  /** It is a retained message, sent because of a new subscription. */
  replay: 4,
  /** Its client has sent PUBREC, so what is left to send is PUBREL. */
  received: 8,
} as const;

/** A message to be queued is one list: a row, and then a target for each session that gets it. */
export const ROW = layoutOf('body', 'once');
export const TARGET = layoutOf('session', 'marks');

/** An entry of a queue, as it is handed to its connection. */
export const DELIVERY = layoutOf('number', 'marks', 'dup', 'body', 'ageMs', 'link');

export const EventType = {
  /** The session's queue has new entries. The script deals with this itself when the session's node next calls. */
  stir: 'stir',
  /** Another connection wants the session. */
  evict: 'evict',
  /** An operator has ended the session. */
  discarded: 'discarded',
  /** A message found the queue full. */
  overflow: 'overflow',
  deliver: 'deliver',
  ended: 'ended',
  will: 'will',
} as const;

const ADDRESS = ['type', 'id', 'epoch'] as const;

/**
 * The first four types of event, which may wait in the slot for a node of any release. So these places are part of
 * the stored format. A `stir` ends after its `id`. Only an `evict` has `isForced`, and not if the first release sent it.
 */
export const MAIL = layoutOf(...ADDRESS, 'isForced');

/** A `deliver` event. Its `deliveries` reach up to the number `cursor`. With `hasMore` the node asks again at once. */
export const HANDOUT = layoutOf(...ADDRESS, 'deliveries', 'cursor', 'hasMore');

/** Mail or a handout, for the connection that has the session in that epoch. */
export type SessionEvent = unknown[];

/** What a shard asks of the node that is calling (see chores.ts). */
export type Chore =
  | { type: typeof EventType.ended; id: number; links: string[] }
  | {
      type: typeof EventType.will;
      id: number;
      body: number;
      clientId: string;
      user?: string;
      isRepeat: boolean;
    };

export type ShardEvent = SessionEvent | Chore;

/** What a full Redis is not to take: this connection, or a new session for it. */
export const NeedsRoom = { always: 'always', ifNew: 'if-new' } as const;
export type NeedsRoom = (typeof NeedsRoom)[keyof typeof NeedsRoom];

export type SentWill = { body: Attached; delaySeconds: number };

export const sentWill = (will: Will | undefined): SentWill | undefined =>
  will && { body: new Attached(will.message.bytes), delaySeconds: will.delaySeconds };

/** A new connection asks for its client id's session. */
export type AttachRequest = {
  clientId: string;
  /** The index of the shard that is asked. */
  shard: number;
  user: string | undefined;
  cleanStart: boolean;
  expirySeconds: number;
  will: SentWill | undefined;
  needsRoom: NeedsRoom | false;
  /** It waits no longer for another connection to let the session go. */
  isForced: boolean;
};

/** The session that a connection is given. */
export interface Grant {
  id: number;
  epoch: number;
  wasPresent: boolean;
  /** Where its queue ends, or 0 if it is empty. */
  backlogEnd: number;
  noteCount: number;
  /** Messages that found its queue full. */
  dropped: number;
  /** The last unpublished will of the client id's earlier connections. */
  owedWill: number | false;
}

/** Why a connection is given none. */
export const Refusal = { foreign: 'foreign', full: 'full', tooManyWills: 'too-many-wills' } as const;
export type Refusal = (typeof Refusal)[keyof typeof Refusal];

/** Of a will that is not yet published. */
export const WillState = { waiting: 'waiting', refused: 'refused' } as const;
export type WillState = (typeof WillState)[keyof typeof WillState];

/** A session, as lua/read-sessions.lua lists it. */
export interface Listed {
  clientId: string;
  user: string | false;
  /** Of the node that it is connected to. */
  incarnation: string | false;
  queued: number;
  queuedBytes: number;
  expiresAt: number | false;
}

/** A session with the start of its queue. A `body` is a place among the answer's bodies. */
export interface Found extends Listed {
  id: number;
  queue: { body: number; ageMs: number; isSent: boolean }[];
}

export const wire = {
  forEver: FOR_EVER,
  sessionShards: limits.sessionShards,
  queuePacketIds: limits.queuePacketIds,
  mark: Mark,
  row: ROW,
  target: TARGET,
  delivery: DELIVERY,
  event: EventType,
  mail: MAIL,
  handout: HANDOUT,
  needsRoom: NeedsRoom,
  refusal: Refusal,
  willState: WillState,
};
