import { filterProblem } from '@seriatim/protocol';
import { destinationSettings, type Preview } from '@seriatim/sequencer';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { message } from './messages.js';
import { mirrorOf } from './mirror.js';
import { published } from './publishing.js';

export const previewRequest = z.strictObject({
  message: published.describe('as for POST /publish'),
  clientId: z.string().max(65_535).default('http').describe('what the source clientId reads'),
});
export type PreviewRequest = z.input<typeof previewRequest>;

export const settingsPreviewRequest = previewRequest.extend({ settings: destinationSettings });

export const preview = mirrorOf<Preview>()(
  z.object({
    captured: z.boolean().describe('whether the destination would take it; it is read either way'),
    key: z.string().optional(),
    sequence: z.int().optional(),
    sequenceTime: z.string().optional().describe('where times are sorted: the sequence as ISO 8601'),
    id: z.string().optional(),
    previous: z.int().optional(),
    priority: z.int().optional(),
    starts: z.boolean().optional().describe('it is flagged as the first of a sequence'),
    ends: z.boolean().optional().describe('it is flagged as the last of a sequence'),
    problem: z.string().optional().describe('why it would be invalid; reading stops there'),
  }),
);

export const samplesQuery = z.strictObject({
  filter: checked((text) =>
    text.startsWith('$') ? 'topics that start with $ are reserved' : filterProblem(text),
  ),
});

export const sample = z.object({ message, clientId: z.string(), seenAt: z.string() });
/** A message that was published through the node while it listened. */
export type Sample = z.input<typeof sample>;
