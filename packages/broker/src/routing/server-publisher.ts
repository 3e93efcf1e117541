import type { Identity } from '@seriatim/access';
import type { Warnings } from '@seriatim/cluster';
import type { Message } from '@seriatim/protocol';
import { type OfferOutcome, Refusal } from '@seriatim/sequencer';
import { type Lease, type Once, StoreUnavailable } from '@seriatim/store';
import type { BrokerSettings } from '../limits.js';
import { type Limit, NOT_PUBLISHED, overLimit } from '../warnings/over-limit.js';
import { hasMoreLevels, isReserved } from './filters.js';
import { nextPublisherNumber, type Origin, Publication, weightOf } from './publication.js';
import type { Waves } from './waves.js';

export interface ServerPublishing {
  /** What the source `clientId` reads. */
  clientId: string;
  /** They keep their place among whatever else is published in this line. Without one they have their own. */
  line?: string | object;
  /** Whose rules apply. Without one, any topic is allowed. */
  identity?: Identity;
  /** For a single message that may be published again. */
  once?: Once;
  isRepeat?: boolean;
  avoids?: Origin['avoids'];
}

/** `refused` messages were not taken, and must be sent again in order. Any other status is final. */
export type PublishResult = { outcomes: Record<string, OfferOutcome> } & (
  | { status: 'stored' }
  | { status: 'refused' | 'invalid' | 'not-retained'; reason: string }
);

/** Publishes messages that come from no connection. */
export class ServerPublisher {
  constructor(
    private readonly waves: Pick<Waves, 'submit' | 'isFull' | 'hasRoomFor'>,
    private readonly lease: Lease,
    private readonly settings: Pick<BrokerSettings, 'maxTopicLevels' | 'maxPacketBytes'>,
    private readonly warnings: Warnings,
  ) {}

  /** The node has more to store than Redis is taking. */
  get isFull(): boolean {
    return this.waves.isFull;
  }

  /** Publishes them in order, and resolves with what became of each. */
  publish(
    messages: readonly Message[],
    { clientId, line = {}, identity, once, isRepeat = false, avoids }: ServerPublishing,
  ): Promise<Publication[]> {
    const { waves, lease } = this;
    return new Promise((resolve, reject) => {
      const fail = () => reject(new StoreUnavailable('this node has lost its lease'));
      if (!lease.held) return fail();
      if (messages.length === 0) return resolve([]);
      lease.signal.addEventListener('abort', fail);
      const done: Publication[] = [];
      const origin: Origin = {
        number: nextPublisherNumber(),
        clientId,
        line,
        session: undefined,
        refusal: undefined,
        isCutOff: false,
        avoids,
        admit: (publication) => identity && publication.authorize(identity),
        onStored: (publication) => {
          if (done.push(publication) < messages.length) return;
          lease.signal.removeEventListener('abort', fail);
          resolve(done);
        },
      };
      for (const message of messages) {
        waves.submit(Object.assign(new Publication(message, origin), { once, isRepeat }));
      }
    });
  }

  /** How a message is over a limit, if it is, as words to follow "a". The operator is then warned. */
  excessOf({ topic, bytes }: Message, clientId: string): string | undefined {
    const { maxTopicLevels, maxPacketBytes } = this.settings;
    const warn = (limit: Limit, excess: string) => {
      this.warnings.note(overLimit(limit, NOT_PUBLISHED, `a ${excess}`), clientId);
      return excess;
    };
    if (hasMoreLevels(topic, maxTopicLevels))
      return warn('maxTopicLevels', `topic has more than ${maxTopicLevels} levels`);
    return bytes.length > maxPacketBytes
      ? warn('maxPacketSize', `message is over ${maxPacketBytes} bytes`)
      : undefined;
  }

  /** The same as `publish` for a caller of the API, whose messages are checked first. */
  async publishForApi(messages: readonly Message[], clientId: string): Promise<PublishResult[]> {
    const { waves } = this;
    for (const message of messages) {
      if (isReserved(message.topic)) throw new Refusal('invalid', 'A topic belongs to the broker.');
      const excess = this.excessOf(message, clientId);
      if (excess) throw new Refusal('invalid', `A ${excess}.`);
    }
    const weight = messages.reduce((sum, message) => sum + weightOf(message), 0);
    if (!waves.hasRoomFor(weight)) throw new StoreUnavailable('it has more to store than Redis is taking');
    const publications = await this.publish(messages, { clientId });
    return publications.map(({ refused, invalid, problem, publisher, outcomes }) => {
      if (refused) return { status: 'refused', reason: publisher.refusal ?? '', outcomes };
      if (invalid !== undefined) return { status: 'invalid', reason: invalid, outcomes };
      return problem
        ? { status: 'not-retained', reason: problem.reason, outcomes }
        : { status: 'stored', outcomes };
    });
  }
}
