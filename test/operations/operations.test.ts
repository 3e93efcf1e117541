// Random operations on two real nodes. A new setting goes into settings.ts, and a new call into operations.ts.
//   OPERATIONS_MINUTES=20 npm test -- test/operations      searches for that long
//   TEST_SEED=7 npm test -- test/operations                starts with the run that printed that seed
//   OPERATIONS_FILE=list.json npm test -- test/operations  runs a list that a failure printed, with functions and without
// A run with an odd seed is on a Redis that forbids functions.
// A seed fixes the operations, but not their timing, so a race may need several tries.
import { readFileSync } from 'node:fs';
import { seededRandom } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startConnectors } from './connectors.js';
import { isReplayed } from './history.js';
import { Nodes } from './nodes.js';
import { OPERATIONS, operationOf, ROUTES_LEFT_OUT } from './operations.js';
import { allowedBy, usedIn } from './schema.js';
import { search } from './search.js';
import { BUDGET_SETTINGS, DESTINATION_SETTINGS, SETTINGS_LEFT_OUT, someOf } from './settings.js';
import { tryOperations } from './trial.js';

const { OPERATIONS_MINUTES, OPERATIONS_FILE } = process.env;
const searchMs = OPERATIONS_MINUTES ? Number(OPERATIONS_MINUTES) * 60_000 : 10_000;
if (!(searchMs > 0)) throw new Error(`OPERATIONS_MINUTES must be above 0, not "${OPERATIONS_MINUTES}"`);
const shrinkMs = OPERATIONS_MINUTES ? 180_000 : 60_000;
/** For a run that begins just before the time is up. */
const LAST_RUN_MS = 180_000;

const connectors = await startConnectors();
const bothWays = await Promise.all(
  [{}, { functions: 'forbidden' }].map((redisConfig) => new Nodes(connectors, redisConfig).restart()),
);
const [nodes] = bothWays;
const { paths } = (await nodes.call(0, 'GET /openapi.json')).body;

test('every setting, and each of its choices, is generated or left out for a reason', () => {
  const kinds = [
    ['destination', '/destinations/{name}', DESTINATION_SETTINGS],
    ['budget', '/budgets/{name}', BUDGET_SETTINGS],
  ];
  const missing = kinds.flatMap(([kind, path, table]) => {
    const { schema } = paths[path].put.requestBody.content['application/json'];
    const samples = fc.sample(someOf(table), { seed: 1, numRuns: 1500, unbiased: true });
    const used = new Set(samples.flatMap((settings) => [...usedIn(settings, kind)]));
    return [...new Set(allowedBy(schema, kind))].filter((setting) => !used.has(setting));
  });
  expect(missing.sort()).toEqual(Object.keys(SETTINGS_LEFT_OUT).sort());
});

test('every writing route is called or left out for a reason', async () => {
  const oneOfEach = Object.keys(OPERATIONS).flatMap((kind) =>
    fc.sample(operationOf(kind, kind === 'publish' && { via: fc.constant('http') }), { seed: 1, numRuns: 1 }),
  );
  const { failure, called } = await tryOperations(nodes, connectors, oneOfEach);
  if (failure) throw failure;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  const missing = routes.filter((route) => !route.startsWith('GET') && !called.includes(route));
  expect(missing.sort()).toEqual(Object.keys(ROUTES_LEFT_OUT).sort());
});

test('random operations break no node or partition, lose nothing, keep order, and can be drained', {
  timeout: searchMs + shrinkMs + LAST_RUN_MS,
}, async () => {
  const totals = {};
  async function attempt(operations, seed) {
    const run = await tryOperations(bothWays[seed % 2], connectors, operations);
    const counts = [{ runs: 1, operations: operations.length, published: run.messages.size }];
    for (const { deliveries, replays, counters } of Object.values(run.destinations))
      counts.push({
        delivered: deliveries.length,
        replays: replays.length,
        replayed: deliveries.filter(isReplayed).length,
        ...counters,
      });
    for (const [name, count] of counts.flatMap(Object.entries))
      if (Number.isFinite(count)) totals[name] = (totals[name] ?? 0) + count;
    return run;
  }
  try {
    if (!OPERATIONS_FILE) return await search(seededRandom().seed, attempt, { searchMs, shrinkMs });
    for (const way of bothWays.keys()) {
      const { failure } = await attempt(JSON.parse(readFileSync(OPERATIONS_FILE, 'utf8')), way);
      if (failure) throw failure;
    }
  } finally {
    console.log(
      Object.entries(totals)
        .map(([name, count]) => `${name} ${count}`)
        .join(', '),
    );
  }
});
