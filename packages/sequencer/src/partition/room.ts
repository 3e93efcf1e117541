import { limits } from '../limits.js';

export interface Amount {
  messages: number;
  bytes: number;
}

/** What this node knows of the room in a partition, without asking. */
export class Room {
  /** Offers that this node has tried or sent, and that the partition has not yet answered. */
  readonly onItsWay: Amount = { messages: 0, bytes: 0 };
  private sure: Amount = { messages: 0, bytes: 0 };
  private knownUntil = 0;

  /** Whether all that is on its way is sure to be taken. Other nodes fill the partition too, so this soon goes stale. */
  get isEnough(): boolean {
    const { sure, onItsWay } = this;
    return (
      onItsWay.messages < sure.messages && onItsWay.bytes < sure.bytes && performance.now() < this.knownUntil
    );
  }

  learn([messages, bytes]: [number, number]): void {
    this.sure = { messages, bytes };
    this.knownUntil = performance.now() + limits.roomKnownMs;
  }

  forget(): void {
    this.knownUntil = 0;
  }

  expect({ messages, bytes }: Amount): void {
    this.onItsWay.messages += messages;
    this.onItsWay.bytes += bytes;
  }

  withdraw({ messages, bytes }: Amount): void {
    this.expect({ messages: -messages, bytes: -bytes });
  }

  /** What was on its way has been dealt with. It is taken to have used its room. */
  arrive({ messages, bytes }: Amount): void {
    this.withdraw({ messages, bytes });
    this.sure.messages -= messages;
    this.sure.bytes -= bytes;
  }
}
