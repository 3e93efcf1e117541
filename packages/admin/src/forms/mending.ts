import { MENDABLE_STATES, type MendAction } from '@seriatim/sequencer';
import { z } from 'zod';
import { flag } from './common.js';

export const keySelection = (action: MendAction) =>
  z
    .strictObject({
      state: z
        .enum(MENDABLE_STATES[action])
        .optional()
        .describe("the key's state, or with `group` its state in that group"),
      group: z.string().optional().describe('act only in this group, and so on no gap'),
      search: z.string().min(1).optional().describe('only keys that contain this'),
      all: z.literal(true).optional().describe('confirms a selection that has no filter'),
    })
    .refine(
      (body) => Object.keys(body).length > 0,
      'must select keys by state, group or search, or confirm with {"all": true}',
    )
    .prefault({});
export type KeySelection = NonNullable<z.input<ReturnType<typeof keySelection>>>;

export const mendingQuery = z.strictObject({ dryRun: flag.describe('count the keys, and change nothing') });

export const keyCount = z.object({ total: z.int().describe('how many keys are selected') });
export type KeyCount = z.input<typeof keyCount>;
