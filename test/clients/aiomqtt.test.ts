import { fileURLToPath } from 'node:url';
import { needs } from '@seriatim/testkit/vitest';
import { test } from 'vitest';
import { checkLostClaims } from './lost-claims.js';
import { expectSettledEarly, plainFile } from './plain.js';
import { hasModule, python } from './python.js';
import { checkRecipe } from './recipe.js';
import { recipeFile } from './trial.js';

const current = python(process.env.TEST_PYTHONPATH);
const former = python(fileURLToPath(new URL('former-name', import.meta.url)));
const isCurrent = await hasModule(current, 'aiomqtt');

const command = isCurrent ? current : former;
const isInstalled = await hasModule(command, 'aiomqtt');

const recipe = {
  name: isCurrent ? 'aiomqtt' : 'aiomqtt, on its predecessor asyncio-mqtt',
  command: () => [...command, recipeFile('aiomqtt/worker.py')],
  atOnce: 1,
  needs: { 'python3-asyncio-mqtt': isInstalled },
};
checkRecipe(recipe);
checkLostClaims(recipe, { queues: false });

test('aiomqtt without the recipe settles a message before its work', (context) => {
  needs(context, 'python3-asyncio-mqtt', isInstalled);
  return expectSettledEarly({ name: recipe.name, command: () => [...command, plainFile('aiomqtt_loop.py')] });
});
