import { beforeAll, describe, expect, test } from 'vitest';
import { install, npm } from './install.js';
import { checkOutage } from './outage.js';
import { expectAllDropped, expectMisordered, plainFile } from './plain.js';
import { checkRecipe, PREPARE_TIMEOUT_MS } from './recipe.js';
import { ordersIn, recipeFile, startTrial } from './trial.js';

beforeAll(async () => {
  await install(recipeFile('nestjs'));
  await npm(recipeFile('nestjs'), 'run', 'build');
}, PREPARE_TIMEOUT_MS);

const recipe = {
  name: 'NestJS',
  command: () => [process.execPath, recipeFile('nestjs/dist/main.js')],
  atOnce: 4,
};
checkRecipe(recipe);
checkOutage(recipe);

test('the recipe for NestJS hands over whole a payload that looks like an envelope of Nest', async () => {
  const order = { orderId: 'A', version: 1, id: '7', pattern: 'plaid', data: { size: 9 } };
  const trial = await startTrial(recipe, { workers: 1 });
  await trial.publish([order]);
  await trial.drained();
  expect(ordersIn(trial.steps(), 'finished')).toEqual([{ step: 'finished', ...order }]);
});

describe('NestJS without the recipe', () => {
  const plain = (...filters) => ({
    name: 'NestJS',
    command: () => [process.execPath, plainFile('nestjs.js'), ...filters],
  });

  test('loses order on $share', () => expectMisordered(plain('$share/orders:default/orders/#')));

  test('drops every message of $destination', () => expectAllDropped(plain('marker', '$destination/orders')));
});
