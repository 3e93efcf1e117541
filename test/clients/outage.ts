import { connect, eventually } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { ordersIn, startTrial } from './trial.js';

/** A node without Redis closes new connections. The worker must keep trying, and then subscribe again. */
export function checkOutage(recipe): void {
  test(`the recipe for ${recipe.name} works again after an outage of Redis`, {
    timeout: 120_000,
  }, async () => {
    const trial = await startTrial(recipe, { workers: 1 });
    await trial.redis.stop();
    await eventually(() => expect(connect(trial.node)).rejects.toThrow(/before CONNACK/));
    trial.relay.cut();
    trial.relay.restore();
    // The second connection is closed, so a third shows that the worker has not given up.
    await trial.until(() => trial.connections() >= 3);

    await trial.redis.restart();
    const publisher = await eventually(() => connect(trial.node));
    await publisher.publish('orders/new', { orderId: 'A', version: 1 });
    await trial.drained();
    expect(ordersIn(trial.steps(), 'finished')).toMatchObject([{ orderId: 'A' }]);
  });
}
