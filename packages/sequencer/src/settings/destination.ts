import { filterProblem } from '@seriatim/protocol';
import { checked, duration, milliseconds, size, span } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from '../limits.js';
import {
  compileEpoch,
  compileFlag,
  compileKey,
  compileOptionalSequence,
  compileOptionalText,
  compilePriority,
  compileSequence,
  defaultProblem,
  type SourceSetting,
  timeZoneProblem,
} from '../sources/index.js';
import { bullmqSettings, connectorOf, webhookSettings } from './connectors.js';
import { groupStart, historySettings } from './history.js';
import { anySource, sourceFor, sourceForms } from './source.js';
import {
  HIGHEST_SEQ,
  SPARKPLUG_ORDERING,
  sparkplugConflicts,
  TOPICS_OR_SPARKPLUG,
  withSparkplugDefaults,
} from './sparkplug.js';
import { destinationName, workloadSettings } from './workload.js';

const filter = checked((text) =>
  text.startsWith('$') ? 'topics that start with $ are reserved' : filterProblem(text),
);
const filters = z.array(filter).min(1).max(limits.filtersPerDestination);
const count = z.int().min(1);
const sequenceNumber = z.int().min(0);
const when = z.strictObject({ when: sourceFor(compileFlag) });
const highestNumber = count.max(2 ** 48 - 1);

export const groupSettings = z.strictObject({
  topics: filters.optional().describe('topic filters; the group is given only the messages that match one'),
  ack: z
    .enum(['puback', 'explicit'])
    .default('puback')
    .describe("what marks a message as done: the consumer's PUBACK, or an explicit answer with its token"),
  minQos: z
    .int()
    .min(0)
    .max(1)
    .optional()
    .describe('with 1, a subscription at QoS 0 is refused, since it cannot keep order'),
  ackTimeout: span
    .default('60s')
    .describe('how long a consumer may take over its oldest unanswered message, before that attempt fails'),
  prefetch: count
    .max(limits.unsettledPerConsumer)
    .default(32)
    .describe('how many unanswered messages a consumer may have, unless it asks for another number'),
  inFlightPerKey: count
    .max(limits.longestRun)
    .default(1)
    .describe("how many of one key's messages a consumer is sent at once"),
  maxAttempts: count
    .default(10)
    .describe('how many attempts at a message may fail, before onFailure applies'),
  backoff: duration
    .default('1s')
    .describe('how long a key waits after a consumer first refuses its message; later waits are longer'),
  onFailure: z
    .enum(['halt', 'dead-letter'])
    .default('halt')
    .describe('when a message has used up its attempts: halt its key, or make it a dead letter and go on'),
  from: groupStart.optional().describe('where in the history a new group begins: earliest, or a time'),
  ...workloadSettings,
  webhook: webhookSettings
    .optional()
    .describe('delivers by HTTP, in place of consumers, such as {"url": "https://example.com/hook"}'),
  bullmq: bullmqSettings
    .optional()
    .describe('delivers as BullMQ jobs, in place of consumers, such as {"queue": "orders"}'),
});

const written = z.strictObject({
  topics: filters.describe('the topic filters that it captures'),
  sparkplug: z
    .boolean()
    .optional()
    .describe('orders Sparkplug B, and sets the topics, mode, key and numbering for it'),
  mode: z
    .enum(['fifo', 'standard', 'best-effort'])
    .default('fifo')
    .describe(
      "how a key's messages are ordered: fifo by arrival, standard strictly by number, best-effort by sorting within a window",
    ),
  key: z
    .union([...sourceForms(compileKey), z.array(sourceFor(compileKey)).min(1).max(limits.partsPerKey)])
    .default('topic')
    .describe("where a message's key is, such as json:orderId or topic:1"),
  sequence: anySource
    .optional()
    .describe("where a message's number is, such as json:version or property:seq"),
  partitions: count
    .max(limits.partitionsPerDestination)
    .default(1)
    .describe('how many parts the keys are spread over, to use several shards of a Redis Cluster'),
  maxBytes: size
    .default('256MB')
    .describe('the most bytes of messages that may wait; beyond it, publishers are refused'),
  maxMessages: count.optional().describe('the most messages that may wait; no limit unless given'),
  maxKeys: count
    .default(10_000_000)
    .describe('the most keys whose number is remembered; beyond it, a new key is refused'),
  maxDeadLetterBytes: size
    .default('64MB')
    .describe('the most bytes of dead letters, which are the messages that were set aside'),
  history: historySettings
    .optional()
    .describe('keeps released messages and what happened to them, for replays'),
  groups: z
    .record(destinationName, groupSettings)
    .refine((groups) => Object.keys(groups).length > 0, 'a destination needs at least one group')
    .refine(
      (groups) => Object.keys(groups).length <= limits.groupsPerDestination,
      `a destination has at most ${limits.groupsPerDestination} groups`,
    )
    .meta({ maxProperties: limits.groupsPerDestination })
    .prefault({ default: {} })
    .describe('each gets every message and has its own progress'),
  id: sourceFor(compileOptionalText)
    .optional()
    .describe("where a message's id is, such as json:eventId; a message that repeats an id is dropped"),
  idScope: z
    .enum(['partition', 'key'])
    .optional()
    .describe(
      'whether an id is unique among all the keys of a partition, or only within its key; partition unless given',
    ),
  onInvalid: z
    .enum(['dead-letter', 'discard'])
    .optional()
    .describe('what happens to a message whose key or number cannot be read; dead-letter unless given'),
  dedupWindow: span
    .default('5m')
    .describe("how long a message's id, or the end of a key, is remembered in order to drop duplicates"),
  priority: sourceFor(compilePriority)
    .optional()
    .describe(
      "where a message's priority is, such as property:priority; it is from 0 to 9, and higher goes first",
    ),
  ageing: span
    .refine((text) => milliseconds(text) <= limits.longestAgeingMs, 'must be at most 24h')
    .optional()
    .describe('how much waiting one level of priority is worth; 10s unless given'),
  maxHops: count
    .max(limits.mostHops)
    .optional()
    .describe('how often routes may pass a message from one destination to the next; 16 unless given'),
  stamp: z.boolean().optional().describe("whether fifo mode gives each key's messages consecutive numbers"),
  start: z
    .union([sequenceNumber, z.strictObject({ wait: span }), when])
    .optional()
    .describe(
      'the first number of each key: 1 unless given. In standard mode, {"wait": "2s"} takes the lowest seen in that time',
    ),
  increment: count.optional().describe("the step from a key's number to its next; 1 unless given"),
  wrap: z
    .union([highestNumber, z.strictObject({ after: highestNumber, to: sequenceNumber })])
    .optional()
    .describe('the highest number of a counter that then begins again at 0, such as 65535'),
  epoch: sourceFor(compileEpoch)
    .optional()
    .describe(
      "where a device's boot or session id is, such as json:bootId; a new value starts a new sequence",
    ),
  onRestart: z
    .enum(['dead-letter', 'follow'])
    .optional()
    .describe(
      'when a used number comes again with other content: make it a dead letter, which is the default, or follow it as a new sequence',
    ),
  previous: sourceFor(compileOptionalSequence)
    .optional()
    .describe(
      'where a message names the number before its own, such as json:prev, if the numbers have holes',
    ),
  end: z
    .union([sequenceNumber, when, z.strictObject({ idle: span })])
    .optional()
    .describe('when a key is forgotten and may start again, such as {"idle": "1h"}; never unless given'),
  release: z
    .enum(['each', 'complete'])
    .optional()
    .describe(
      'whether to deliver each message in its turn, or only once its sequence is complete, which needs end',
    ),
  gapTimeout: span
    .optional()
    .describe(
      'how long to wait for a missing number, such as 30s; for ever unless given, or 2s with sparkplug',
    ),
  onGap: z
    .enum(['halt', 'skip', 'dead-letter'])
    .optional()
    .describe(
      'when a missing number has not come within gapTimeout: halt the key, skip the number, or make its messages dead letters; halt unless given, or skip with sparkplug',
    ),
  onLate: z
    .enum(['dead-letter', 'deliver', 'discard'])
    .optional()
    .describe(
      'what happens to a message that arrives after its turn has passed; dead-letter unless given, or deliver in best-effort mode',
    ),
  sequenceType: z
    .enum(['number', 'datetime', 'timestamp'])
    .optional()
    .describe('what is sorted: a number, an ISO 8601 datetime, or a timestamp, which may also be Unix time'),
  timeZone: checked(timeZoneProblem)
    .optional()
    .describe('the time zone of datetimes that have no offset, such as Europe/Berlin'),
  window: span
    .optional()
    .describe("how long a key's messages are collected before they are sorted; 1s unless given"),
  buffer: z
    .string()
    .regex(/^(100|\d{1,2}(\.\d{1,20})?)%$/, 'must be a share from 0% to 100%, such as 10%')
    .optional()
    .describe(
      'extra time after the window, as a share of it such as 10%, in which only lower numbers still join',
    ),
  maxRows: count
    .max(limits.mostRows)
    .optional()
    .describe("sorts and releases a key's messages this many at a time, in place of a window"),
});

export type DestinationSettings = z.output<typeof written>;
/** As it is written, with defaults left out. Only `sparkplug` gives `topics` a default. */
export type DestinationInput = Partial<z.input<typeof written>>;
export type GroupSettings = z.output<typeof groupSettings>;

type Defaults = Partial<DestinationSettings>;

const NUMBERING: Defaults = { start: 1, increment: 1, end: undefined };
const SORTING: Defaults = {
  sequence: undefined,
  sequenceType: 'number',
  timeZone: undefined,
  onLate: 'deliver',
  end: undefined,
};

/** The settings that only some ways of ordering take, with their defaults there. */
const WAYS = {
  'fifo mode': { stamp: false },
  'fifo mode with stamp': { stamp: true, ...NUMBERING },
  'standard mode': {
    sequence: undefined,
    ...NUMBERING,
    wrap: undefined,
    epoch: undefined,
    onRestart: undefined,
    previous: undefined,
    release: 'each',
    gapTimeout: undefined,
    onGap: 'halt',
    onLate: 'dead-letter',
  },
  'best-effort mode': { ...SORTING, window: '1s', buffer: '0%' },
  'best-effort mode with maxRows': { ...SORTING, maxRows: undefined },
} satisfies Record<string, Defaults>;

function wayOf({ mode, stamp, maxRows }: DestinationSettings): keyof typeof WAYS {
  if (mode === 'fifo' && stamp) return 'fifo mode with stamp';
  return mode === 'best-effort' && maxRows ? 'best-effort mode with maxRows' : `${mode} mode`;
}

interface Conditions {
  wait?: string;
  when?: SourceSetting;
  idle?: string;
}

/** The part of a `start` or `end` that has this name, if it is of that form. */
export function conditionOf<Name extends keyof Conditions>(
  setting: DestinationSettings['start' | 'end'],
  name: Name,
): Conditions[Name] | undefined {
  return typeof setting === 'object' ? (setting as Conditions)[name] : undefined;
}

/** Where circular numbers turn: `to` follows `after`. */
export function wrapOf({
  wrap,
  sparkplug,
}: Pick<DestinationSettings, 'wrap' | 'sparkplug'>): { after: number; to: number } | undefined {
  if (sparkplug) return { after: HIGHEST_SEQ, to: 0 };
  return typeof wrap === 'number' ? { after: wrap, to: 0 } : wrap;
}

/** Whether its sequence numbers are microseconds since 1970. */
export function sortsByTime({ sequenceType = 'number' }: Pick<DestinationSettings, 'sequenceType'>): boolean {
  return sequenceType !== 'number';
}

/** Every source that it reads. */
export function sourcesOf(settings: DestinationSettings): SourceSetting[] {
  const { key, sequence, id, previous, priority, epoch, start, end } = settings;
  return [key, sequence, id, previous, priority, epoch, conditionOf(start, 'when'), conditionOf(end, 'when')]
    .flat()
    .filter((source) => source !== undefined);
}

function* wrapConflicts(settings: DestinationSettings): Generator<[name: string, message: string]> {
  const { start, end, increment = 1 } = settings;
  const wrap = wrapOf(settings);
  if (!wrap || settings.mode !== 'standard') return;
  const range = wrap.after - wrap.to + 1;
  if (wrap.to >= wrap.after) yield ['wrap', `must go to a number below ${wrap.after}, not to ${wrap.to}`];
  else if (increment > range / 2)
    yield ['increment', `must be at most half of the ${range} numbers that wrap`];
  if (typeof start === 'number' && start > wrap.after)
    yield ['start', `is above the highest number, ${wrap.after}`];
  if (typeof end === 'number') yield ['end', 'cannot be a number with wrap, since every number comes again'];
}

function* sequenceConflicts(settings: DestinationSettings): Generator<[name: string, message: string]> {
  const { mode, sequence, sequenceType = 'number', timeZone } = settings;
  if (timeZone !== undefined && mode === 'best-effort' && !sortsByTime(settings))
    yield ['timeZone', 'has no effect without sequenceType: datetime or timestamp'];
  if (typeof sequence !== 'object' || (timeZone !== undefined && timeZoneProblem(timeZone))) return;
  const problem = defaultProblem(sequence, (source) => compileSequence(source, sequenceType, timeZone));
  if (problem) yield ['sequence', `has a default that ${problem}`];
}

function* orderingConflicts(settings: DestinationSettings): Generator<[name: string, message: string]> {
  const { mode, sequence, start = 1, end, increment = 1, gapTimeout } = settings;
  const way = wayOf(settings);
  for (const name of Object.keys(settings)) {
    const homes = Object.entries(WAYS).flatMap(([other, own]) => (name in own ? [other] : []));
    if (homes.length > 0 && !homes.includes(way))
      yield [name, `has no effect in ${way}; it belongs to ${homes.join(', or ')}`];
  }
  yield* wrapConflicts(settings);
  yield* sequenceConflicts(settings);
  const idle = conditionOf(end, 'idle');
  if (mode !== 'fifo' && !sequence) yield ['sequence', `is required in ${mode} mode, such as json:version`];
  if (mode === 'fifo' && typeof start !== 'number') yield ['start', 'must be a number in fifo mode'];
  if (mode === 'best-effort' && end !== undefined && !idle)
    yield ['end', 'can only be {idle: ...} in best-effort mode'];
  if (typeof start === 'number' && typeof end === 'number' && end < start)
    yield ['end', `is below the start, ${start}`];
  if (settings.previous && increment !== 1)
    yield ['increment', 'has no effect where previous names each step'];
  if (settings.release === 'complete' && end === undefined) yield ['release', 'complete needs an end'];
  if (
    settings.release === 'complete' &&
    idle &&
    gapTimeout &&
    milliseconds(gapTimeout) <= milliseconds(idle)
  ) {
    yield ['gapTimeout', 'must be longer than end.idle, or no sequence could be complete in time'];
  }
}

function* conflicts(settings: DestinationSettings): Generator<[name: string, message: string]> {
  yield* settings.sparkplug
    ? sparkplugConflicts(settings, Object.values(WAYS).flatMap(Object.keys))
    : orderingConflicts(settings);
  if (settings.ageing && !settings.priority) yield ['ageing', 'has no effect without priority'];
  if (settings.idScope && !settings.id) yield ['idScope', 'has no effect without id'];
}

function* groupConflicts(
  group: GroupSettings,
  { partitions, history }: DestinationSettings,
): Generator<[name: string, message: string]> {
  const connector = connectorOf(group);
  if (group.webhook && group.bullmq) yield ['bullmq', 'cannot go with webhook; give each its own group'];
  if (connector && group.ack !== 'puback') yield ['ack', `has no effect with ${connector}`];
  if (connector && group.minQos) yield ['minQos', `has no effect with ${connector}`];
  if (connector && group.inFlightPerKey > 1) yield ['inFlightPerKey', `has no effect with ${connector}`];
  if (group.maxInFlight !== undefined && group.maxInFlight < partitions)
    yield [
      'maxInFlight',
      `must be at least the number of partitions, ${partitions}, since each has its own part`,
    ];
  if (group.from !== undefined && !history) yield ['from', 'needs a destination with history'];
  if (group.importance !== undefined && !group.goal) yield ['importance', 'has no effect without a goal'];
}

const completed = written
  .meta(TOPICS_OR_SPARKPLUG)
  .superRefine((settings, context) => {
    for (const [name, message] of conflicts(settings))
      context.addIssue({ code: 'custom', path: [name], message });
    for (const [group, own] of Object.entries(settings.groups))
      for (const [name, message] of groupConflicts(own, settings))
        context.addIssue({ code: 'custom', path: ['groups', group, name], message });
  })
  .overwrite((settings) => ({
    ...settings,
    ...(settings.sparkplug ? SPARKPLUG_ORDERING : WAYS[wayOf(settings)]),
    ...settings,
  }));

/** Its `shape` has the schema of each setting. */
export const destinationSettings = Object.assign(
  z.preprocess((input: DestinationInput) => withSparkplugDefaults(input), completed),
  { shape: written.shape },
);
