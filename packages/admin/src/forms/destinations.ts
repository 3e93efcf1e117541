import { type DestinationSettings, destinationSettings, type Survey, TOTALS } from '@seriatim/sequencer';
import { z } from 'zod';
import { alongside, dryRun, flag } from './common.js';
import { type HistoryStats, historyStats } from './history.js';
import { mirrorOf } from './mirror.js';
import { type Replay, replay } from './replays.js';

export const destination = z.object({ name: z.string(), revision: z.int(), ...destinationSettings.shape });
export type Destination = DestinationSettings & Pick<z.output<typeof destination>, 'name' | 'revision'>;

const counts = <const Name extends string>(names: Name[]) =>
  Object.fromEntries(names.map((name) => [name, z.int()])) as Record<Name, z.ZodInt>;

/** The sequencer's figures, with the times of the history and of replays as text. */
export interface Stats extends Omit<Survey, 'history' | 'groups'> {
  history?: HistoryStats;
  groups: Record<string, Omit<Survey['groups'][string], 'replay'> & { replay?: Omit<Replay, 'keys'> }>;
}

export const stats = mirrorOf<Stats>()(
  z.object({
    ...counts([
      'messages',
      'bytes',
      'held',
      'handingOver',
      'oldestMs',
      'rememberedKeys',
      'deadLetters',
      'deadLetterBytes',
      ...TOTALS,
    ]),
    keys: z.record(z.string(), z.int()) as z.ZodType as z.ZodType<Survey['keys'], Survey['keys']>,
    conflicting: z
      .array(
        z.object({
          key: z.string(),
          count: z.int(),
          sequence: z.int().describe('of its last conflict'),
          at: z.string(),
        }),
      )
      .describe(
        'up to 20 keys that had a conflict in the last day and have not started again since, the latest first',
      ),
    faults: z
      .array(
        z.object({
          partition: z.int(),
          error: z.string(),
          since: z.string(),
          isUnread: z.boolean().describe('the figures leave this partition out'),
        }),
      )
      .describe('the partitions that are faulty, or do not answer'),
    history: historyStats.optional().describe('only if it keeps a history'),
    groups: z.record(
      z.string(),
      z.object({
        subscription: z.string().describe('a filter that joins the group, and is safe in every client'),
        backlog: z.int(),
        oldestMs: z.int(),
        consumers: z.int(),
        inFlight: z.int(),
        paused: z.boolean(),
        delayMs: z.int().optional(),
        performanceIndex: z.number().optional(),
        share: z.int().optional(),
        routed: z.record(z.string(), z.int()).optional(),
        replay: replay.omit({ keys: true }).optional().describe('its running or last replay'),
      }),
    ),
  }),
);

export const destinationSummary = z.object({ name: z.string(), mode: z.string(), stats });
export type DestinationSummary = z.output<typeof destinationSummary> & Pick<Destination, 'mode'>;

export const destinationChangeQuery = z.strictObject({
  force: flag.describe('delete waiting messages if the change means that'),
  dryRun,
  alongside,
});

/** What GET gave may be sent back as it is. */
export const settingsBody = z.preprocess((body) => {
  if (typeof body !== 'object' || body === null || Array.isArray(body)) return body;
  return Object.fromEntries(Object.entries(body).filter(([name]) => name !== 'name' && name !== 'revision'));
}, destinationSettings);
