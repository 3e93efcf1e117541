// What a run publishes, and what is promised for each stream.
import type { Promises } from './history.js';
import type { Publishing } from './publisher.js';

const KEYS = 50;
export const ACK_TIMEOUT_MS = 1000;

const ORDERED: Promises = { order: 'strict', repeats: true, exclusive: true };
const ONCE: Promises = { order: 'strict', repeats: false, exclusive: false };
const PACE = { perSecond: 200, atOnce: 8 };
/** The stages that follow the stream `pipe`. */
const LATER_STAGES = ['pipe-1', 'pipe-2'];
/** The destination that keeps history, and its second group, which is replayed. Each is a stream too. */
export const KEPT = 'kept';
export const REWOUND = 'rewound';
/** By stream: the others that are owed the same messages. */
export const COPIES: Record<string, string[]> = { pipe: LATER_STAGES, [KEPT]: [REWOUND] };

export const PROMISES: Record<string, Promises> = {
  fifo: ORDERED,
  standard: ORDERED,
  sorted: { ...ORDERED, order: 'sorted' },
  paced: { ...ORDERED, pace: PACE },
  ...Object.fromEntries(['pipe', ...LATER_STAGES].map((stage) => [stage, ORDERED])),
  [KEPT]: ORDERED,
  [REWOUND]: { ...ORDERED, order: 'rewound' },
  share: ORDERED,
  session: ONCE,
  wills: ONCE,
};

const GROUP = { ackTimeout: `${ACK_TIMEOUT_MS}ms`, maxAttempts: 1000, prefetch: 64 };
const common = (name: string, group = {}) => ({
  topics: [`${name}/#`],
  key: 'topic:1',
  groups: { default: { ...GROUP, ...group } },
});
const BY_ID = { id: 'json:id', dedupWindow: '3m' };

/** A route's target comes before its source. */
export const DESTINATIONS = {
  fifo: { ...common('fifo'), ...BY_ID, partitions: 2 },
  standard: { ...common('standard'), mode: 'standard', sequence: 'json:n', partitions: 4 },
  sorted: {
    ...common('sorted'),
    mode: 'best-effort',
    sequence: 'json:n',
    ...BY_ID,
    window: '50ms',
  },
  paced: { ...common('paced', { rate: PACE.perSecond, maxInFlight: PACE.atOnce }), ...BY_ID },
  'pipe-2': { ...common('pipe-2', { sticky: true }), partitions: 2 },
  'pipe-1': { ...common('pipe-1', { routes: [{ to: 'pipe-2' }] }), partitions: 3 },
  pipe: { ...common('pipe', { routes: [{ to: 'pipe-1' }] }), ...BY_ID, partitions: 2 },
  [KEPT]: {
    ...common(KEPT),
    ...BY_ID,
    partitions: 2,
    history: {},
    groups: { default: GROUP, [REWOUND]: GROUP },
  },
};

/** With how many each stream publishes in a second, at a given rate in all. */
export const PUBLISHING: [Publishing, (rate: number) => number][] = [
  [{ stream: 'fifo', keys: KEYS, qos: 1 }, (rate) => rate * 0.3],
  [{ stream: 'standard', keys: KEYS, qos: 1, shuffle: 4 }, (rate) => rate * 0.3],
  [{ stream: 'sorted', keys: KEYS, qos: 1, shuffle: 3 }, (rate) => rate * 0.15],
  // Half of what it may be given, so that it catches up at full pace after each fault.
  [{ stream: 'paced', keys: 20, qos: 1 }, () => PACE.perSecond / 2],
  [{ stream: 'pipe', keys: 40, qos: 1 }, (rate) => rate * 0.05],
  [{ stream: KEPT, keys: 10, qos: 1 }, (rate) => rate * 0.05],
  [{ stream: 'share', keys: 20, qos: 2 }, (rate) => rate * 0.06],
  [{ stream: 'session', keys: 20, qos: 2 }, (rate) => rate * 0.06],
  [{ stream: 'retained', keys: 5, qos: 2, retain: true }, (rate) => rate * 0.03],
];

/** The keys that are settled again and again, at every stage. */
export const FLOWING_KEYS = PUBLISHING.reduce(
  (sum, [{ stream, keys, retain }]) => sum + (retain ? 0 : keys * (1 + (COPIES[stream]?.length ?? 0))),
  0,
);
