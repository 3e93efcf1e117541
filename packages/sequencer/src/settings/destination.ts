import { filterProblem } from '@seriatim/protocol';
import { checked, duration, milliseconds, size, span } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from '../limits.js';
import { sourceProblem } from '../sources/index.js';
import { bullmqSettings, connectorOf, webhookSettings } from './connectors.js';
import { destinationName, workloadSettings } from './workload.js';

const source = checked(sourceProblem);
const filter = checked((text) =>
  text.startsWith('$') ? 'topics that start with $ are reserved' : filterProblem(text),
);
const filters = z.array(filter).min(1).max(limits.filtersPerDestination);
const count = z.int().min(1);
const sequenceNumber = z.int().min(0);
const when = z.strictObject({ when: source });

export const groupSettings = z.strictObject({
  topics: filters.optional().describe('the group is given only these'),
  ack: z.enum(['puback', 'explicit']).default('puback').describe('whether PUBACK or a token settles'),
  ackTimeout: span.default('60s').describe("how long a delivery may be its consumer's oldest unsettled one"),
  prefetch: count
    .max(limits.unsettledPerConsumer)
    .default(32)
    .describe('the window of a consumer that states none'),
  inFlightPerKey: count
    .max(limits.longestRun)
    .default(1)
    .describe("how many of a key's messages go out together"),
  maxAttempts: count.default(10).describe('for each message'),
  backoff: duration.default('1s').describe("a key's first wait after a refusal"),
  onFailure: z
    .enum(['halt', 'dead-letter'])
    .default('halt')
    .describe('what happens when attempts are used up'),
  ...workloadSettings,
  webhook: webhookSettings.optional().describe('delivers by HTTP, in place of consumers'),
  bullmq: bullmqSettings.optional().describe('delivers as BullMQ jobs, in place of consumers'),
});

const written = z.strictObject({
  topics: filters.describe('the topic filters that it captures'),
  mode: z.enum(['fifo', 'standard', 'best-effort']).default('fifo').describe('how a key is put in order'),
  key: z
    .union([source, z.array(source).min(1).max(limits.partsPerKey)])
    .default('topic')
    .describe('the source of the key'),
  sequence: source.optional().describe('the source of the sequence number'),
  partitions: count
    .max(limits.partitionsPerDestination)
    .default(1)
    .describe('spreads keys over Redis Cluster shards'),
  maxBytes: size.default('256MB').describe('the limit on the backlog'),
  maxMessages: count.optional().describe('the same, as a count'),
  maxKeys: count.default(10_000_000).describe('the limit on keys whose number is remembered'),
  maxDeadLetterBytes: size.default('64MB').describe('the limit on dead letters'),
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
  id: source.optional().describe("the source of a producer's message id"),
  dedupWindow: span.default('5m').describe('how long an id, or the end of a key, is remembered'),
  priority: source.optional().describe("the source of a message's priority, from 0 to 9; higher goes first"),
  ageing: span
    .refine((text) => milliseconds(text) <= limits.longestAgeingMs, 'must be at most 24h')
    .optional()
    .describe('how much waiting one level of priority is worth; 10s unless given'),
  maxHops: count
    .max(limits.mostHops)
    .optional()
    .describe('a message that was handed over this often is routed no further; 16 unless given'),
  stamp: z.boolean().optional().describe("fifo: number each key's messages"),
  start: z
    .union([sequenceNumber, z.strictObject({ wait: span }), when])
    .optional()
    .describe("a key's first number"),
  increment: count.optional().describe('the step between numbers'),
  previous: source.optional().describe("standard: the source of the predecessor's number"),
  end: z
    .union([sequenceNumber, when, z.strictObject({ idle: span })])
    .optional()
    .describe('when a key is forgotten'),
  release: z
    .enum(['each', 'complete'])
    .optional()
    .describe('standard: whether a sequence waits until it is whole'),
  gapTimeout: span.optional().describe('standard: how long a message may wait behind a gap'),
  onGap: z.enum(['halt', 'skip', 'dead-letter']).optional().describe('standard: what happens then'),
  onLate: z
    .enum(['dead-letter', 'deliver', 'discard'])
    .optional()
    .describe('for a message whose turn has passed'),
  sequenceType: z.enum(['number', 'datetime']).optional().describe('best-effort: what is sorted'),
  window: span.optional().describe('best-effort: how long messages are collected'),
  buffer: z
    .string()
    .regex(/^(100|\d{1,2}(\.\d{1,20})?)%$/, 'must be a share from 0% to 100%, such as 10%')
    .optional()
    .describe('best-effort: extra time in which only lower messages join'),
  maxRows: count
    .max(limits.mostRows)
    .optional()
    .describe('best-effort: release this many at a time, with no window'),
});

export type DestinationSettings = z.output<typeof written>;
/** As it is written, with defaults left out. */
export type DestinationInput = z.input<typeof written>;
export type GroupSettings = z.output<typeof groupSettings>;

type Defaults = Partial<DestinationSettings>;

const NUMBERING: Defaults = { start: 1, increment: 1, end: undefined };
const SORTING: Defaults = { sequence: undefined, sequenceType: 'number', onLate: 'deliver', end: undefined };

/** The settings that only some ways of ordering take, with their defaults there. */
const WAYS = {
  'fifo mode': { stamp: false },
  'fifo mode with stamp': { stamp: true, ...NUMBERING },
  'standard mode': {
    sequence: undefined,
    ...NUMBERING,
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

/** The part of a `start` or `end` that has this name, if it is of that form. */
export function conditionOf(
  setting: DestinationSettings['start' | 'end'],
  name: 'wait' | 'when' | 'idle',
): string | undefined {
  return typeof setting === 'object' ? (setting as Partial<Record<typeof name, string>>)[name] : undefined;
}

function* conflicts(settings: DestinationSettings): Generator<[name: string, message: string]> {
  const { mode, sequence, start = 1, end, increment = 1, gapTimeout } = settings;
  const way = wayOf(settings);
  for (const name of Object.keys(settings)) {
    const homes = Object.entries(WAYS).flatMap(([other, own]) => (name in own ? [other] : []));
    if (homes.length > 0 && !homes.includes(way))
      yield [name, `has no effect in ${way}; it belongs to ${homes.join(', or ')}`];
  }
  if (settings.ageing && !settings.priority) yield ['ageing', 'has no effect without priority'];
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

function* groupConflicts(
  group: GroupSettings,
  partitions: number,
): Generator<[name: string, message: string]> {
  const connector = connectorOf(group);
  if (group.webhook && group.bullmq) yield ['bullmq', 'cannot go with webhook; give each its own group'];
  if (connector && group.ack !== 'puback') yield ['ack', `has no effect with ${connector}`];
  if (connector && group.inFlightPerKey > 1) yield ['inFlightPerKey', `has no effect with ${connector}`];
  if (group.maxInFlight !== undefined && group.maxInFlight < partitions)
    yield [
      'maxInFlight',
      `must be at least the number of partitions, ${partitions}, since each has its own part`,
    ];
  if (group.importance !== undefined && !group.goal) yield ['importance', 'has no effect without a goal'];
}

export const destinationSettings = written
  .superRefine((settings, context) => {
    for (const [name, message] of conflicts(settings))
      context.addIssue({ code: 'custom', path: [name], message });
    for (const [group, own] of Object.entries(settings.groups))
      for (const [name, message] of groupConflicts(own, settings.partitions))
        context.addIssue({ code: 'custom', path: ['groups', group, name], message });
  })
  .overwrite((settings) => ({ ...settings, ...WAYS[wayOf(settings)], ...settings }));
