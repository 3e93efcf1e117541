// Checks for a recipe that does one job at a time, so that a message can wait in it and lose its claim there.
import { needs } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import type { Recipe } from './recipe.js';
import { ordersIn, startTrial } from './trial.js';

const TWO_ATTEMPTS = { maxAttempts: 2, backoff: '100ms', onFailure: 'dead-letter' };

/** It outlasts a reconnect, or two lapsed claims, several times over. */
const LONG_JOB = { orderId: 'A', version: 1, ms: 8000, fail: false };

function breakConnections({ relay }) {
  relay.cut();
  relay.restore();
}

/**
 * In each check a long job loses both its attempts, and the worker must not start it after that.
 * A worker that `queues` gets the second attempt while it is busy with the first, and so must never start it.
 */
export function checkLostClaims(recipe: Recipe, { queues = true } = {}): void {
  const attemptsStarted = queues ? [1] : [1, 1];
  const started = (trial) => ordersIn(trial.steps(), 'started').map(({ version }) => version);

  function check(name, group, loseBothClaims) {
    test(name, { timeout: 120_000 }, async (context) => {
      for (const [tool, installed] of Object.entries(recipe.needs ?? {})) needs(context, tool, installed);
      const trial = await startTrial(recipe, { workers: 1, group: { ...TWO_ATTEMPTS, ...group } });
      await trial.publish([LONG_JOB]);
      await loseBothClaims(trial);
      await trial.until(async () => (await trial.orders.deadLetters()).length === 1);
      if (queues) await trial.until(() => ordersIn(trial.steps(), 'finished').length > 0);

      await trial.publish([{ ...LONG_JOB, version: 2, ms: 0 }]);
      await trial.until(() => started(trial).includes(2));
      expect(started(trial)).toEqual([...attemptsStarted, 2]);
    });
  }

  describe(`the recipe for ${recipe.name} starts no job whose claim`, () => {
    check('has lapsed', { ackTimeout: '1s' }, () => {});

    check('ended with its connection, and connects again', {}, async (trial) => {
      await trial.until(() => started(trial).length > 0);
      breakConnections(trial);
      await trial.until(async () => (await trial.orders.stats()).redelivered > 0);
      await trial.until(async () => (await trial.orders.key('A')).state === 'processing');
      await trial.until(() => started(trial).length >= attemptsStarted.length);
      breakConnections(trial);
    });
  });
}
