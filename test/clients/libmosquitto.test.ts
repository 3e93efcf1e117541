import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { findCommand, needs, run, temporaryDirectory } from '@seriatim/testkit/vitest';
import { beforeAll, expect, test } from 'vitest';
import { checkLostClaims } from './lost-claims.js';
import { expectSettledEarly, plainFile } from './plain.js';
import { checkRecipe } from './recipe.js';
import { recipeFile } from './trial.js';

/** In seconds. The library refuses a shorter one. */
const SHORTEST_KEEP_ALIVE = 5;

const directory = temporaryDirectory();
const worker = join(directory, 'worker');
const plain = join(directory, 'plain');
const tools = { gcc: findCommand('gcc'), 'libmosquitto-dev': existsSync('/usr/include/mosquitto.h') };

async function compile(source, program) {
  const flags = ['-Wall', '-Werror', '-lmosquitto', '-pthread'];
  expect(await run('gcc', [source, '-o', program, ...flags])).toMatchObject({ code: 0, stderr: [] });
}

beforeAll(async () => {
  if (!Object.values(tools).every(Boolean)) return;
  await compile(recipeFile('libmosquitto/worker.c'), worker);
  await compile(plainFile('libmosquitto.c'), plain);
});

const recipe = {
  name: 'libmosquitto',
  command: ({ keepAlive }) => ['env', `MQTT_KEEPALIVE=${Math.max(keepAlive, SHORTEST_KEEP_ALIVE)}`, worker],
  atOnce: 1,
  needs: tools,
};
checkRecipe(recipe);
checkLostClaims(recipe);

test('libmosquitto without the recipe settles a message before its work', (context) => {
  for (const [tool, installed] of Object.entries(tools)) needs(context, tool, installed);
  return expectSettledEarly({ name: recipe.name, command: () => [plain] });
});
