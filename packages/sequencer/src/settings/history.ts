import { size, span } from '@seriatim/settings';
import { z } from 'zod';

export const historySettings = z.strictObject({
  keep: span.default('7d').describe('how long events are kept'),
  maxBytes: size
    .default('1GB')
    .describe('the most bytes of history; beyond it, the oldest events are deleted'),
});

const NO_START = 'must be earliest, or a time with its offset, such as 2026-05-01T08:00:00Z';

export const groupStart = z.union(
  [z.literal('earliest'), z.iso.datetime({ offset: true, error: NO_START })],
  {
    error: NO_START,
  },
);
