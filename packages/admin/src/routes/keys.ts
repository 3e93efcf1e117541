import {
  type Catalog,
  describeKey,
  followKey,
  isKey,
  KEY_STATES,
  listKeys,
  Refusal,
  resetKey,
  retryKey,
  skipKey,
} from '@seriatim/sequencer';
import { z } from 'zod';
import { listOf, paging, showPage } from '../forms/common.js';
import { route } from '../http/route.js';

const state = z.enum(KEY_STATES);
const gap = z.object({ from: z.int().optional(), to: z.int().optional() });

const described = z.object({
  key: z.string(),
  state,
  next: z.int().optional(),
  held: z.int(),
  gap: gap.optional(),
  waitingSince: z.string().optional(),
  timesOutAt: z.string().optional(),
  groups: z.record(
    z.string(),
    z.object({
      state,
      backlog: z.int(),
      attempts: z.int(),
      lastError: z.string().optional(),
      sequence: z.int().optional(),
      ageMs: z.int().optional(),
      newestMs: z.int().optional(),
      retryAt: z.string().optional(),
      after: z.string().optional(),
    }),
  ),
});

const named = z.strictObject({
  key: z.string().optional().describe('with - in the path, a key that a URL would change, such as ..'),
});
const inGroup = named.extend({ group: z.string().optional() });

async function locate(call: {
  catalog: Catalog;
  params: { name: string; key: string };
  query: { key?: string };
}) {
  const { catalog, params, query } = call;
  const key = params.key === '-' ? (query.key ?? '-') : params.key;
  if (!isKey(key))
    throw new Refusal('invalid', 'A key is 1 to 1,024 bytes of text without control characters.');
  return [await catalog.get(params.name), key] as const;
}

export const keyRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/keys',
    summary: 'List the keys that a destination holds or remembers anything of',
    query: paging.extend({
      state: state.optional(),
      search: z.string().optional().describe('only keys that contain this'),
    }),
    result: listOf(described),
    handle: async ({ catalog, params, query }) =>
      showPage(
        await listKeys(await catalog.get(params.name), query, query.cursor, query.limit),
        (key) => key,
      ),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}/keys/{key}',
    summary: "Read a key's state",
    query: named,
    result: described,
    handle: async (call) => describeKey(...(await locate(call))),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}/keys/{key}/stages',
    summary: "Follow a key through the destination's routes, and estimate its finish",
    query: named,
    result: z.object({
      key: z.string(),
      stage: z.string().nullable(),
      stages: z.array(
        z.object({ destination: z.string(), state, messages: z.int(), delayMs: z.int().optional() }),
      ),
      finishesInMs: z.int().nullable(),
    }),
    async handle(call) {
      const [destination, key] = await locate(call);
      return followKey(destination, call.sequencer.destinations, key);
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/skip',
    summary: "Skip a key's gap, or with a group its failed message, which becomes a dead letter",
    query: inGroup,
    result: described.extend({ skipped: gap.extend({ groups: z.array(z.string()) }) }),
    async handle(call) {
      const place = await locate(call);
      const skipped = await skipKey(...place, call.query.group);
      return { ...(await describeKey(...place)), skipped };
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/retry',
    summary: "Try a key's failed message again, in one group or in all",
    query: inGroup,
    result: described.extend({ retried: z.array(z.string()) }),
    async handle(call) {
      const place = await locate(call);
      const retried = await retryKey(...place, call.query.group);
      return { ...(await describeKey(...place)), retried };
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/reset',
    summary: "Set a key's next number, or without one let it start again",
    query: named.extend({
      next: z
        .string()
        .regex(/^\d{1,15}$/, 'must be a sequence number')
        .transform(Number)
        .optional(),
    }),
    body: z.strictObject({ next: z.int().min(0).optional() }).optional(),
    result: described,
    async handle(call) {
      const place = await locate(call);
      await resetKey(...place, call.body?.next ?? call.query.next);
      return describeKey(...place);
    },
  }),
];
