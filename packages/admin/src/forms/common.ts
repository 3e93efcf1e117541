// The forms that several routes share.
import { z } from 'zod';

export const LARGEST_PAGE = 1000;

export const problem = z.looseObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
});

/** In a query, `?force` alone means true. */
export const flag = z
  .enum(['', 'true', 'false', '1', '0'])
  .transform((text) => text !== 'false' && text !== '0')
  .optional();

export const dryRun = flag.describe('make every check, and change nothing');

/** Given as ISO 8601, and read as milliseconds since 1970. */
export const time = z.iso
  .datetime({ offset: true, error: 'must be a time with its offset, such as 2026-01-31T09:30:00Z' })
  .transform((text) => Math.max(0, Date.parse(text)));

export const alongside = z
  .string()
  .regex(
    /^(destination|budget):[\w.-]+(,(destination|budget):[\w.-]+)*$/,
    'must be a list such as destination:a,budget:b',
  )
  .transform((text) => text.split(','))
  .optional()
  .describe('what the caller changes too; references to and from those are not checked');

export const paging = z.strictObject({
  limit: z.coerce.number().int().min(1).max(LARGEST_PAGE).default(100),
  cursor: z.string().optional().describe('the `next` of the page before'),
});

/** What a list's query takes apart from paging, before it is written as text. */
export type Filter<Query extends z.ZodType> = Partial<Omit<z.output<Query>, keyof typeof paging.shape>>;

export interface Page<Item> {
  items: Item[];
  /** The cursor of what follows, or null at the end. */
  next: string | null;
}

export const listOf = <Output, Input>(item: z.ZodType<Output, Input>): z.ZodType<Page<Output>, Page<Input>> =>
  z.object({ items: z.array(item), next: z.string().nullable() });

export const sequenceTime = z
  .string()
  .optional()
  .describe('where times are sorted: the sequence, which is in microseconds since 1970, as ISO 8601');
