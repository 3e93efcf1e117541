import type { Companions, Delivery, Detail, Outcome, Reporter } from './delivery.js';

/**
 * Several messages of one key that went to one consumer together. The key stays claimed until each has an
 * outcome, so that no other consumer can start on it. It then goes on from the first that was not settled.
 */
export class Run implements Companions {
  readonly deliveries: Delivery[] = [];
  private readonly outcomes = new Map<Delivery, [Outcome, Detail]>();
  private reported = 0;

  constructor(private readonly feed: Reporter) {}

  finish(delivery: Delivery, outcome: Outcome, detail: Detail): void {
    const { deliveries, outcomes, feed } = this;
    outcomes.set(delivery, [outcome, detail]);
    for (let head = deliveries[this.reported]; head; head = deliveries[++this.reported]) {
      const known = outcomes.get(head);
      if (known?.[0] === 'settled' && head !== deliveries.at(-1)) {
        feed.report(head.partition, head, 'passed');
        continue;
      }
      if (known && outcomes.size === deliveries.length) feed.report(head.partition, head, ...known);
      return;
    }
  }
}
