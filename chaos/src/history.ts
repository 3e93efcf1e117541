export interface Pace {
  perSecond: number;
  atOnce: number;
}

/** What a stream promises. */
export interface Promises {
  /** `strict`: 1 2 3. `sorted`: rising, apart from messages flagged late. `rewound`: see replay-checker.ts. */
  order: 'strict' | 'sorted' | 'rewound';
  /** Whether a key's latest message may come again. If not, each comes exactly once. */
  repeats: boolean;
  /** Whether only one message of a key may be worked on at a time. */
  exclusive: boolean;
  /** Limits on all its keys together. */
  pace?: Pace;
}

/** A message is the `number`th of its key, from 1. */
export interface Subject {
  stream: string;
  key: string;
  number: number;
}

/** What the clients saw, in the order in which they saw it. */
export type Event = Subject &
  (
    | { type: 'sent' | 'acknowledged' }
    /** A repeat with another `position` is a second copy, and no redelivery. */
    | { type: 'started'; work: number; atMs: number; late?: boolean; position?: string; replayOf?: string }
    /** `cut`: its connection ended first, and the promises then allow another worker to have begun. */
    | { type: 'settled' | 'cut'; work: number; worker?: string }
    /** A read of a value that is overwritten, such as a retained message, begun after `floor` was acknowledged. */
    | { type: 'read'; floor: number }
  );

export type Recorder = (event: Event) => void;
