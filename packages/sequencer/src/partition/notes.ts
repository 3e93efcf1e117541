// What a partition stores beside a message.

/** The stage of a pipeline that a message came from, and how it ended there. */
export type Origin = [stage: string, hops: number, tag: string | false, reason: string | false];

/** Where a message of the hand-over group is going. */
export interface HandOver {
  to: string;
  group: string;
  hops: number;
  tag?: string;
  reason?: string;
  /** Of its lifetime, before it joined that group. */
  spentMs: number;
}

/** What few messages have (see lua/partition/backlog.lua). */
export interface Note {
  missing?: string;
  origin?: Origin;
  handOver?: HandOver;
  /** Of a message that is replayed: the position that it was released with. */
  replayOf?: number;
}
