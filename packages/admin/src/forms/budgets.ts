import { type BudgetDescription, budgetSettings } from '@seriatim/sequencer';
import { z } from 'zod';
import { alongside, dryRun } from './common.js';
import { mirrorOf } from './mirror.js';

export const budget = mirrorOf<BudgetDescription>()(
  z.object({
    name: z.string(),
    ...budgetSettings.shape,
    groups: z.array(
      z.object({
        destination: z.string(),
        group: z.string(),
        importance: z.int(),
        goal: z.string().optional(),
        share: z.int(),
        inFlight: z.int(),
        backlog: z.int(),
        performanceIndex: z.number().optional(),
      }),
    ),
    moves: z.int(),
    lastMove: z
      .object({
        from: z.string(),
        to: z.string(),
        step: z.int(),
        gain: z.number(),
        harm: z.number(),
        at: z.string(),
      })
      .optional(),
  }),
);

export const budgetChangeQuery = z.strictObject({ dryRun, alongside });
