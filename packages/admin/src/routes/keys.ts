import {
  type Catalog,
  describeKey,
  followKey,
  isKey,
  listKeys,
  Refusal,
  resetKey,
  retryKey,
  skipKey,
} from '@seriatim/sequencer';
import { listOf } from '../forms/common.js';
import {
  keyDescription,
  keyInGroupQuery,
  keyProgress,
  keyQuery,
  keysQuery,
  reset,
  resetQuery,
  retriedKey,
  skippedKey,
} from '../forms/keys.js';
import { route } from '../http/route.js';
import { showPage } from './pages.js';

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
    allow: 'viewer',
    summary: 'List the keys that a destination holds or remembers anything of',
    query: keysQuery,
    result: listOf(keyDescription),
    handle: async ({ catalog, params, query }) =>
      showPage(
        await listKeys(await catalog.get(params.name), query, query.cursor, query.limit),
        (key) => key,
      ),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}/keys/{key}',
    allow: 'viewer',
    summary: "Read a key's state",
    query: keyQuery,
    result: keyDescription,
    handle: async (call) => describeKey(...(await locate(call))),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}/keys/{key}/stages',
    allow: 'viewer',
    summary: "Follow a key through the destination's routes, and estimate its finish",
    query: keyQuery,
    result: keyProgress,
    async handle(call) {
      const [destination, key] = await locate(call);
      return followKey(destination, call.sequencer.destinations, key);
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/skip',
    allow: 'operator',
    summary: "Skip a key's gap, or with a group its failed message, which becomes a dead letter",
    query: keyInGroupQuery,
    result: skippedKey,
    async handle(call) {
      const place = await locate(call);
      const skipped = await skipKey(...place, call.by, call.query.group);
      return { ...(await describeKey(...place)), skipped };
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/retry',
    allow: 'operator',
    summary: "Try a key's failed message again, in one group or in all",
    query: keyInGroupQuery,
    result: retriedKey,
    async handle(call) {
      const place = await locate(call);
      const retried = await retryKey(...place, call.by, call.query.group);
      return { ...(await describeKey(...place)), retried };
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/keys/{key}/reset',
    allow: 'operator',
    summary:
      'Let a key start again, or set its next number: in best-effort mode, the lowest that is not late',
    query: resetQuery,
    body: reset,
    result: keyDescription,
    async handle(call) {
      const place = await locate(call);
      await resetKey(...place, call.by, call.body?.next ?? call.query.next);
      return describeKey(...place);
    },
  }),
];
