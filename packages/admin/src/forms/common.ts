// The shapes that several routes share.
import { isUtf8 } from 'node:buffer';
import type { Message } from '@seriatim/protocol';
import type { Page } from '@seriatim/sequencer';
import { z } from 'zod';

const LARGEST_PAGE = 1000;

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

export const listOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), next: z.string().nullable() });

export function showPage<Item, Shown = Item>({ items, next }: Page<Item>, show: (item: Item) => Shown) {
  return { items: items.map(show), next: next ?? null };
}

/** A page of a list that is held in memory, in order of `nameOf`. */
export function pageOf<Item>(
  all: Item[],
  nameOf: (item: Item) => string,
  { limit, cursor = '' }: z.output<typeof paging>,
) {
  const rest = all.filter((item) => nameOf(item) > cursor).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
  const items = rest.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last !== undefined && rest.length > limit ? nameOf(last) : null };
}

export const encoding = z.enum(['utf8', 'base64']);

export const message = z.object({
  topic: z.string(),
  payload: z.string(),
  encoding: encoding.describe('base64 for a payload that is not UTF-8'),
  properties: z.record(z.string(), z.string()).describe('the user properties'),
});

export function showMessage(shown: Message): z.input<typeof message> {
  const { topic, payload } = shown;
  const as = isUtf8(payload) ? 'utf8' : 'base64';
  return {
    topic,
    payload: payload.toString(as),
    encoding: as,
    properties: Object.fromEntries(shown.userProperties()),
  };
}
