import { type Message, Reason } from '@seriatim/protocol';
import type { Client } from './client.js';
import { limits } from './limits.js';
import type { Origin, Publication } from './routing/publication.js';

let lastNumber = 0;

/** What one client publishes: into the pipeline no faster than Redis takes it, and acknowledged in order. */
export class Inflow implements Origin {
  readonly number = ++lastNumber;
  refusal: string | undefined;
  isCutOff = false;
  private pending = 0;
  private pendingBytes = 0;
  private isHolding = false;
  private onIdle: (() => void)[] | undefined;
  private lookAhead: NodeJS.Timeout | undefined;

  constructor(private readonly client: Client) {}

  get clientId(): string {
    return this.client.id;
  }

  get session(): number {
    return this.client.session.id;
  }

  submit(message: Message, packetId: number): void {
    const { connection, services } = this.client;
    const { pipeline } = services;
    pipeline.submit({ message, packetId, publisher: this, refused: false, invalid: undefined });
    this.pending++;
    this.pendingBytes += message.bytes.length;
    if (!this.isHolding && !this.isWithin(1)) {
      this.isHolding = true;
      connection.hold();
    }
    if (pipeline.isFull) {
      connection.hold();
      pipeline.whenRoom(() => connection.release());
    }
  }

  onStored({ message, packetId, refused, invalid }: Publication): void {
    const { connection } = this.client;
    this.pending--;
    this.pendingBytes -= message.bytes.length;
    if (refused) this.disconnectSoon();
    else if (message.qos > 0)
      connection.output.ack(
        'puback',
        packetId,
        invalid ? Reason.payloadFormatInvalid : Reason.success,
        invalid,
      );

    if (this.pending === 0 && this.onIdle) {
      for (const resolve of this.onIdle) resolve();
      this.onIdle = undefined;
    }
    if (this.isHolding && this.isWithin(0.5)) {
      this.isHolding = false;
      connection.release();
    }
  }

  /** Resolves when all that the client has published so far has been dealt with. */
  async idle(): Promise<void> {
    if (this.pending === 0) return;
    await new Promise<void>((resolve) => {
      this.onIdle = [...(this.onIdle ?? []), resolve];
    });
  }

  private isWithin(share: number): boolean {
    return (
      this.pending < limits.pendingPerClient * share &&
      this.pendingBytes < limits.pendingBytesPerClient * share
    );
  }

  /**
   * A refusing PUBACK would make the client drop the message and send the next, so it gets none and is
   * disconnected. First the rest of what it has in flight is read: one of those may be what frees the destination.
   */
  private disconnectSoon(): void {
    if (this.lookAhead) {
      this.lookAhead.refresh();
      return;
    }
    const disconnect = () => {
      clearTimeout(this.lookAhead);
      clearTimeout(latest);
      this.client.connection.close({
        code: Reason.quotaExceeded,
        reason: this.refusal ?? '',
        isFault: false,
      });
    };
    const latest = setTimeout(disconnect, limits.lookAheadMs).unref();
    this.lookAhead = setTimeout(() => this.pending === 0 && disconnect(), limits.lookAheadQuietMs).unref();
  }
}
