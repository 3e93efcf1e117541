import { findCommand } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { checkLostClaims } from './lost-claims.js';
import { PLAIN_GROUP, plainFile } from './plain.js';
import { checkRecipe, IN_ORDER, measureOrder } from './recipe.js';
import { recipeFile } from './trial.js';

const library = process.env.TEST_PAHO_JAR;

// Debian has no package of this client, so CI cannot insist on it.
describe.skipIf(!library)('with org.eclipse.paho.mqttv5.client in TEST_PAHO_JAR', () => {
  const recipe = {
    name: 'Paho for Java',
    command: () => ['java', '-cp', library, recipeFile('paho-java/Worker.java')],
    atOnce: 1,
    needs: { 'default-jdk-headless': findCommand('javac') },
  };
  checkRecipe(recipe);
  checkLostClaims(recipe);

  test('Paho for Java keeps order without the recipe', async () => {
    const plain = { command: () => ['java', '-cp', library, plainFile('Plain.java')], group: PLAIN_GROUP };
    expect(await measureOrder(plain)).toEqual(IN_ORDER);
  });
});
