import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect, temporaryDirectory } from '@seriatim/testkit/vitest';
import { beforeAll, describe, expect, test } from 'vitest';
import { install } from './install.js';
import { checkOutage } from './outage.js';
import { expectAllDropped, expectMisordered } from './plain.js';
import { checkRecipe, PREPARE_TIMEOUT_MS } from './recipe.js';
import { recipeFile, startTrial } from './trial.js';

const FOLDER = fileURLToPath(new URL('node-red', import.meta.url));
beforeAll(() => install(FOLDER), PREPARE_TIMEOUT_MS);

const FLOW = JSON.parse(readFileSync(recipeFile('node-red/flows.json'), 'utf8'));
const nodeNamed = (wanted) => FLOW.find(({ name }) => name === wanted);

/** The command that runs a flow against the test's broker, with no editor and no open port. */
function nodeRed(flow, { port, keepAlive }) {
  const home = temporaryDirectory();
  const connected = flow.map((node) =>
    node.type === 'mqtt-broker' ? { ...node, port, keepalive: keepAlive } : node,
  );
  const settings = {
    flowFile: join(home, 'flows.json'),
    httpAdminRoot: false,
    httpNodeRoot: false,
    telemetry: { enabled: false },
  };
  writeFileSync(settings.flowFile, JSON.stringify(connected));
  writeFileSync(join(home, 'settings.js'), `module.exports = ${JSON.stringify(settings)};`);
  return [process.execPath, join(FOLDER, 'node_modules/node-red/red.js'), '--userDir', home];
}

// Node-RED states no Receive Maximum, so it takes as many as the group's default `prefetch`.
const recipe = { name: 'Node-RED', command: (broker) => nodeRed(FLOW, broker), atOnce: 32 };
checkRecipe(recipe);
checkOutage(recipe);

test('the recipe for Node-RED refuses a payload that is not JSON', async () => {
  const trial = await startTrial(recipe, {
    workers: 1,
    destination: { mode: 'fifo', key: 'topic:1', sequence: undefined },
    group: { maxAttempts: 1, onFailure: 'dead-letter' },
  });
  await (await connect(trial.node)).publish('orders/A', 'plain text');
  await trial.drained();
  expect(await trial.orders.deadLetters()).toMatchObject([
    { key: 'A', detail: expect.stringMatching(/JSON/) },
  ]);
});

describe('Node-RED without the recipe', () => {
  /** The editor's defaults: MQTT 3.1.1, QoS 2, and a payload that is parsed if it can be. */
  function plain(...filters) {
    const work = { ...nodeNamed('work'), wires: [[]] };
    const defaults = { qos: '2', datatype: 'auto-detect', wires: [[work.id]] };
    const flow = [
      FLOW.find(({ type }) => type === 'tab'),
      { ...nodeNamed('Seriatim'), protocolVersion: '4' },
      ...filters.map((topic, index) => ({ ...nodeNamed('orders'), ...defaults, id: `in-${index}`, topic })),
      work,
    ];
    return { name: 'Node-RED', command: (broker) => nodeRed(flow, broker) };
  }

  test('loses order on $share', () => expectMisordered(plain('$share/orders:default/orders/#')));

  test('gets every message of a $share whose filter is +/#', () =>
    expectMisordered(plain('$share/orders:default/+/#')));

  test.for(['$destination/orders', '$share/orders:default/#'])('drops every message of %s', (filter) =>
    expectAllDropped(plain('marker', filter)),
  );
});
