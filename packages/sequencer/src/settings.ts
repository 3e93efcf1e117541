import { filterProblem } from '@seriatim/protocol';
import { checked, duration, milliseconds, size } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from './limits.js';
import { sourceProblem } from './sources/index.js';

/** Names go into topics, URLs and Redis keys as they are. */
export const destinationName = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,63}$/,
    'a name is 1 to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit',
  );

const source = checked(sourceProblem);
const filters = z
  .array(
    checked((filter) =>
      filter.startsWith('$') ? 'topics that start with $ are reserved' : filterProblem(filter),
    ),
  )
  .min(1)
  .max(limits.filtersPerDestination);
const span = duration.refine((text) => milliseconds(text) > 0, 'must be longer than 0');

const groupSettings = z.strictObject({
  ackTimeout: span.default('60s'),
  prefetch: z.int().min(1).max(limits.unsettledPerConsumer).default(32),
  maxAttempts: z.int().min(1).default(10),
  backoff: duration.default('1s'),
  onFailure: z.enum(['halt', 'dead-letter']).default('halt'),
});

const onLate = z.enum(['dead-letter', 'deliver', 'discard']);

const written = z.strictObject({
  topics: filters,
  mode: z.enum(['fifo', 'standard', 'best-effort']).default('fifo'),
  key: z.union([source, z.array(source).min(1).max(limits.partsPerKey)]).default('topic'),
  sequence: source.optional(),
  partitions: z.int().min(1).max(limits.partitionsPerDestination).default(1),
  maxBytes: size.default('256MB'),
  maxMessages: z.int().min(1).optional(),
  maxDeadLetterBytes: size.default('64MB'),
  groups: z
    .record(destinationName, groupSettings)
    .refine((groups) => Object.keys(groups).length > 0, 'a destination needs at least one group')
    .refine(
      (groups) => Object.keys(groups).length <= limits.groupsPerDestination,
      `a destination has at most ${limits.groupsPerDestination} groups`,
    )
    .prefault({ default: {} }),
  start: z.int().min(0).optional(),
  increment: z.int().min(1).optional(),
  gapTimeout: span.optional(),
  onGap: z.enum(['halt', 'skip']).optional(),
  onLate: onLate.optional(),
  sequenceType: z.enum(['number', 'datetime']).optional(),
  window: span.optional(),
  buffer: z
    .string()
    .regex(/^(100|\d{1,2}(\.\d+)?)%$/, 'must be a share from 0% to 100%, such as 10%')
    .optional(),
});

export type DestinationSettings = z.output<typeof written>;
export type GroupSettings = z.output<typeof groupSettings>;

/** The settings that only some modes take, with their defaults there. */
const byMode = {
  fifo: {},
  standard: { start: 1, increment: 1, gapTimeout: undefined, onGap: 'halt', onLate: 'dead-letter' },
  'best-effort': { sequenceType: 'number', window: '1s', buffer: '0%', onLate: 'deliver' },
} satisfies Record<DestinationSettings['mode'], Partial<DestinationSettings>>;

function checkMode(settings: DestinationSettings, context: z.RefinementCtx): void {
  const refuse = (name: string, message: string) =>
    context.addIssue({ code: 'custom', path: [name], message });
  const { mode, sequence } = settings;
  if (mode !== 'fifo' && !sequence) refuse('sequence', `is required in ${mode} mode, such as json:version`);
  if (mode === 'fifo' && sequence)
    refuse('sequence', 'has no effect in fifo mode; set mode to standard or best-effort');
  for (const name of Object.keys(settings)) {
    const modes = Object.entries(byMode).flatMap(([other, own]) => (name in own ? [other] : []));
    if (modes.length > 0 && !modes.includes(mode)) {
      refuse(name, `has no effect in ${mode} mode; it belongs to ${modes.join(' and ')} mode`);
    }
  }
}

export const destinationSettings = written
  .superRefine(checkMode)
  .overwrite((settings) => ({ ...settings, ...byMode[settings.mode], ...settings }));
