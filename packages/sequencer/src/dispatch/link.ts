import { type Operation, parseStored, SlotDropped } from '@seriatim/store';
import { addReport, claimOf, type DeliveryId } from '../partition/wire.js';
import type { Delivery } from './delivery.js';
import type { GroupSource } from './group.js';

type Parts = [share: string, tag: string, key: string, position: number, attempt: number];

interface KnownShares {
  share(name: string): Pick<GroupSource, 'tag' | 'partitionOf'> | undefined;
}

/**
 * Names one delivery of a shared subscription, as text that a session can store. A QoS 2 delivery stays
 * with its member, so whichever node has that session next must be able to finish it.
 */
export class Link {
  private readonly parts: Parts;

  constructor(
    private readonly known: KnownShares,
    text: string,
  ) {
    this.parts = parseStored<Parts>(text, "a session's link to a shared subscription");
  }

  static to({ consumer, key, position, attempt }: Delivery): string {
    const { name, tag } = consumer.feed.destination;
    return JSON.stringify([name, tag, key, position, attempt] satisfies Parts);
  }

  get share(): string {
    return this.parts[0];
  }

  /** Makes sure that no other member gets it. Resolves with false if one may have. Safe to repeat. */
  async keep(): Promise<boolean> {
    return (await this.call(['keep', claimOf('default', this.id), false])) ?? true;
  }

  /** Lets the key go on. `orphaned` means that the member's session has ended. Safe to repeat. */
  async finish(outcome: 'settled' | 'discarded' | 'orphaned'): Promise<void> {
    await this.call(['report', 'default', addReport([], this.id, outcome)]);
  }

  private get id(): DeliveryId {
    const [, , key, position, attempt] = this.parts;
    return { key, position, attempt };
  }

  /** Resolves with undefined if the shared subscription has ended. */
  private async call(operation: Operation): Promise<boolean | undefined> {
    const [name, tag, key] = this.parts;
    const share = this.known.share(name);
    if (share?.tag !== tag) return undefined;
    try {
      return await share.partitionOf(key).lane.call<boolean>(operation);
    } catch (error) {
      if (error instanceof SlotDropped) return undefined;
      throw error;
    }
  }
}
