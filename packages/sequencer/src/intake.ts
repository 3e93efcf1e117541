import type { Message } from '@seriatim/protocol';
import { type Once, type Packable, SlotDropped } from '@seriatim/store';
import type { Destination } from './destination.js';
import { limits } from './limits.js';
import type { Partition } from './partition.js';
import { type Fields, InvalidMessage } from './sources/index.js';

export interface Publisher {
  /** Tells it from the node's other publishers. */
  readonly number: number;
  readonly clientId: string;
  /** Why a message of its was refused. From then on only those that free others are taken from it. */
  refusal: string | undefined;
}

/** A published message on its way into destinations. `Intake` fills in what became of it. */
export interface Offer {
  readonly message: Message;
  readonly publisher: Publisher;
  /** Set if the same message may be offered again, and must not be taken twice. */
  readonly once: Once | undefined;
  /** A destination had no room. The publisher must send it again. */
  refused: boolean;
  /** Why it became an `invalid` dead letter. */
  invalid: string | undefined;
}

type Packed = [
  body: Buffer,
  publisher: number | false,
  key: string | false,
  sequence: number | false,
  problem: string | false,
  once: Packable,
];

interface Load {
  destination: Destination;
  offers: Offer[];
  packed: Packed[];
}

class MessageFields implements Fields {
  private view: Buffer | undefined;

  constructor(
    private readonly message: Message,
    readonly clientId: string,
  ) {}

  get topic(): string {
    return this.message.topic;
  }

  get payload(): Buffer {
    this.view ??= this.message.payload;
    return this.view;
  }

  userProperty(name: string): string | undefined {
    return this.message.userProperty(name);
  }
}

function place(destination: Destination, { message, publisher }: Offer): Packed {
  // Nobody resends a QoS 0 message, and a shared subscription must not hold a publisher up.
  const resender = message.qos > 0 && !destination.isShare && publisher.number;
  const packed: Packed = [message.bytes, resender, false, false, false, false];
  if (destination.isShare && message.userProperty('seriatim-key') === undefined) return packed;
  try {
    const fields = new MessageFields(message, publisher.clientId);
    packed[2] = destination.readKey(fields);
    packed[3] = destination.readSequence?.(fields) ?? false;
  } catch (error) {
    if (!(error instanceof InvalidMessage)) throw error;
    // In a shared subscription, a message with a bad key is one without a key.
    if (!destination.isShare) packed[4] = error.message;
  }
  return packed;
}

/**
 * Offers messages to destinations, a partition's in one call. Commit one intake at a time, so that a
 * refusal is known before that publisher's next messages leave.
 */
export class Intake {
  private readonly loads = new Map<Partition, Load>();

  add(destination: Destination, offer: Offer): void {
    const packed = place(destination, offer);
    const partition = destination.partitionOf(packed[2] || '');
    if (offer.once) packed[5] = offer.once.in(partition.lane);
    let load = this.loads.get(partition);
    if (!load) {
      load = { destination, offers: [], packed: [] };
      this.loads.set(partition, load);
    }
    load.offers.push(offer);
    load.packed.push(packed);
  }

  /** Resolves when Redis has dealt with every offer. */
  async commit(): Promise<void> {
    await Promise.all([...this.loads].map(([partition, load]) => commit(partition, load)));
  }
}

async function commit(partition: Partition, { destination, offers, packed }: Load): Promise<void> {
  const groups = destination.feeds.size;
  try {
    while (offers.length > 0) {
      const cost = { work: 0, bytes: 0 };
      const refused = new Set<number>();
      let count = 0;
      for (const { message, publisher } of offers) {
        if (cost.work >= limits.offersPerCall || cost.bytes >= limits.offerBytesPerCall) break;
        if (publisher.refusal !== undefined) refused.add(publisher.number);
        cost.work += groups;
        cost.bytes += message.bytes.length;
        count++;
      }
      const flat: Packable[] = [];
      for (const fields of packed.splice(0, count)) flat.push(...fields);
      const untaken = await partition.lane.call<[number, string | false][]>(
        ['offer', flat, [...refused]],
        cost,
      );
      const sent = offers.splice(0, count);
      for (const [index, problem] of untaken) record(destination, sent[index] as Offer, problem);
    }
  } catch (error) {
    // It was deleted meanwhile, which is as if these had arrived just before that.
    if (!(error instanceof SlotDropped)) throw error;
  }
}

function record(destination: Destination, offer: Offer, problem: string | false): void {
  if (problem) {
    offer.invalid ??= `${destination.name}: ${problem}`;
  } else if (offer.message.qos > 0 && !destination.isShare) {
    offer.refused = true;
    offer.publisher.refusal ??= `the destination ${destination.name} is full`;
  }
}
