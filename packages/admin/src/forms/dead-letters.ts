import { LETTER_REASONS } from '@seriatim/sequencer';
import { z } from 'zod';
import { type Filter, paging, sequenceTime } from './common.js';
import { message } from './messages.js';

const MOST_IDS = 1000;

const reason = z.enum(LETTER_REASONS);
const filter = { reason: reason.optional(), key: z.string().optional(), group: z.string().optional() };

export const lettersQuery = paging.extend(filter);
export type LetterFilter = Filter<typeof lettersQuery>;

export const letter = message.extend({
  id: z.string(),
  key: z.string().nullable(),
  reason,
  sequence: z.int().optional(),
  sequenceTime,
  group: z.string().optional(),
  detail: z.string().optional(),
  at: z.string(),
});
export type DeadLetter = z.input<typeof letter>;

const selection = z.strictObject({
  ...filter,
  ids: z.array(z.string()).min(1).max(MOST_IDS).optional(),
  all: z.literal(true).optional().describe('confirms a purge that has no filter'),
});
export type LetterSelection = Omit<z.input<typeof selection>, 'all'>;

export const SELECTIONS = {
  redrive: selection,
  purge: selection.refine(
    (body) => Object.keys(body).length > 0,
    'must say which, or confirm with {"all": true}',
  ),
};
