import type { JobProgress } from '@seriatim/sequencer';
import { z } from 'zod';
import { mirrorOf } from './mirror.js';

export const progress = mirrorOf<JobProgress>()(
  z.object({
    id: z.string().optional().describe('set if it runs as a job'),
    action: z.enum(['redrive', 'purge', 'retry', 'skip']),
    destination: z.string(),
    state: z.enum(['waiting', 'running', 'completed', 'failed']),
    total: z.int().describe('at most this many are selected'),
    done: z.int(),
    left: z.int().describe('letters that could not be redriven, or keys that could not be skipped'),
    problem: z.string().optional(),
    error: z.string().optional(),
  }),
);
