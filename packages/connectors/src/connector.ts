import { setMaxListeners } from 'node:events';
import { Consumer, connectorOf, type Delivery, type Feed } from '@seriatim/sequencer';
import type { Target } from './target.js';

/** This node's consumer of a group that has a connector. Every node runs one, so any may be lost. */
export class Connector {
  private readonly consumer: Consumer;
  private readonly aborting = new AbortController();
  private onIdle = () => {};

  constructor(
    readonly feed: Feed,
    private readonly target: Target,
  ) {
    setMaxListeners(0, this.aborting.signal);
    this.consumer = new Consumer(feed, {
      name: connectorOf(feed.settings),
      window: undefined,
      takesNoRuns: true,
      isCongested: () => false,
      deliver: (delivery) => feed.destination.cluster.lease.supervise(this.deliver(delivery)),
    });
  }

  /** Takes no more, and ends when what it has is finished or it is aborted. */
  async drain(): Promise<void> {
    this.consumer.stop();
    if (!this.consumer.isIdle)
      await new Promise<void>((resolve) => {
        this.onIdle = resolve;
      });
    const { log } = this.feed.destination.cluster;
    // Not awaited, since what it connects to may be away.
    this.target
      .close?.()
      .catch((error: Error) => log.warn({ cause: error.message }, 'could not close a connector'));
  }

  /** Hands back what it has, which uses no attempt. */
  abort(): void {
    this.aborting.abort();
    this.consumer.leave();
    this.onIdle();
  }

  private async deliver(delivery: Delivery): Promise<void> {
    const { consumer, aborting } = this;
    delivery.sent = true;
    try {
      consumer.finish(delivery, ...(await this.target.deliver(delivery, aborting.signal)));
    } catch (error) {
      if (!aborting.signal.aborted) throw error;
    }
    if (consumer.isIdle) this.onIdle();
    consumer.resume();
  }
}
