import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { needs } from '@seriatim/testkit/vitest';
import { beforeEach, describe, expect, test } from 'vitest';
import { checkLostClaims } from './lost-claims.js';
import { expectSettledEarly, PLAIN_GROUP, plainFile } from './plain.js';
import { hasModule, python } from './python.js';
import { checkRecipe, IN_ORDER, measureBacklog, measureOrder } from './recipe.js';
import { recipeFile } from './trial.js';

const versions = { "the system's Paho for Python": python() };
const other = process.env.TEST_PYTHONPATH;
if (other) {
  if (!existsSync(join(other, 'paho')))
    throw new Error(`TEST_PYTHONPATH names ${other}, which holds no Paho`);
  versions['the Paho for Python in TEST_PYTHONPATH'] = python(other);
}

for (const [name, command] of Object.entries(versions)) {
  const recipe = {
    name,
    command: () => [...command, recipeFile('paho-python/worker.py')],
    atOnce: 1,
    needs: { 'python3-paho-mqtt': await hasModule(command, 'paho.mqtt') },
  };
  checkRecipe(recipe);
  checkLostClaims(recipe);
}

describe('Paho for Python without the recipe', () => {
  const plain = (qos) => ({
    name: `Paho for Python at QoS ${qos}`,
    command: () => [...python(), plainFile('paho_python.py'), String(qos)],
    atOnce: 1,
    group: PLAIN_GROUP,
  });
  beforeEach(async (context) => needs(context, 'python3-paho-mqtt', await hasModule(python(), 'paho.mqtt')));

  test('has a message settled before its work at QoS 0', () => expectSettledEarly(plain(0)));

  test('keeps order at QoS 1', async () => {
    expect(await measureOrder(plain(1))).toEqual(IN_ORDER);
  });

  test('loses its connection behind a backlog at QoS 1', async () => {
    expect(await measureBacklog(plain(1))).toMatchObject({ connections: 2 });
  });
});
