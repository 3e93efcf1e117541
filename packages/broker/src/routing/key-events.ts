import { Message } from '@seriatim/protocol';
import type { KeyEvent } from '@seriatim/sequencer';
import type { Lease } from '@seriatim/store';
import { limits } from '../limits.js';
import type { ServerPublisher } from './server-publisher.js';

/** Tells operators what happened to keys. It is news and not a record: under overload it is dropped and counted. */
export class KeyEvents {
  private pending = 0;

  constructor(
    private readonly publisher: ServerPublisher,
    private readonly lease: Lease,
    private readonly traffic: { dropped: number },
  ) {}

  publish(destination: string, event: KeyEvent): void {
    const { publisher, traffic, lease } = this;
    if (publisher.isFull || this.pending >= limits.pendingKeyEvents) {
      traffic.dropped++;
      return;
    }
    const { type, key, ...details } = event;
    const payload = Buffer.from(
      JSON.stringify({ type, destination, key, ...details, at: new Date().toISOString() }),
    );
    const message = Message.from({
      topic: `$SYS/seriatim/events/${destination}/${type}`,
      payload,
      qos: 1,
      retain: false,
    });
    this.pending++;
    const publishing = publisher.publish([message], { clientId: '', line: this });
    lease.supervise(publishing.then(() => this.pending--));
  }
}
