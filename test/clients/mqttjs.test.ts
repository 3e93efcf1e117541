import { describe, expect, test } from 'vitest';
import { checkOutage } from './outage.js';
import { expectMisordered, PLAIN_GROUP, plainFile } from './plain.js';
import { checkRecipe, IN_ORDER, measureBacklog, measureOrder } from './recipe.js';
import { recipeFile } from './trial.js';

const recipe = {
  name: 'MQTT.js',
  command: () => [process.execPath, recipeFile('mqttjs/worker.js')],
  atOnce: 4,
};
checkRecipe(recipe);
checkOutage(recipe);

describe('MQTT.js without the recipe', () => {
  const plain = (style) => ({
    name: `MQTT.js ${style}`,
    command: () => [process.execPath, plainFile('mqttjs.js'), style],
    atOnce: 1,
    group: PLAIN_GROUP,
  });

  test('loses order in a message listener', () => expectMisordered(plain('listener')));

  test('keeps order in handleMessage', async () => {
    expect(await measureOrder(plain('handleMessage'))).toEqual(IN_ORDER);
  });

  test('loses its connection behind a backlog in handleMessage', async () => {
    expect(await measureBacklog(plain('handleMessage'))).toMatchObject({ connections: 2 });
  });
});
