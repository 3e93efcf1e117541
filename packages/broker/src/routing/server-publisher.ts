import type { Identity } from '@seriatim/access';
import type { Message } from '@seriatim/protocol';
import type { Once } from '@seriatim/store';
import type { Services } from '../broker.js';
import { nextPublisherNumber, type Origin, Publication } from './publication.js';

export interface ServerPublishing {
  /** What the source `clientId` reads. */
  clientId: string;
  /** Whose rules apply. Without one, any topic is allowed. */
  identity?: Identity;
  /** For a single message that may be published again. */
  once?: Once;
  isRepeat?: boolean;
}

/** Publishes messages that come from no connection, in order. Resolves with what became of each. */
export function publishFromServer(
  { pipeline }: Services,
  messages: readonly Message[],
  { clientId, identity, once, isRepeat = false }: ServerPublishing,
): Promise<Publication[]> {
  return new Promise((resolve) => {
    const done: Publication[] = [];
    const origin: Origin = {
      number: nextPublisherNumber(),
      clientId,
      session: undefined,
      refusal: undefined,
      isCutOff: false,
      admit: (publication) => identity && publication.authorize(identity),
      onStored: (publication) => done.push(publication) === messages.length && resolve(done),
    };
    if (messages.length === 0) resolve(done);
    for (const message of messages) {
      pipeline.submit(Object.assign(new Publication(message, origin), { once, isRepeat }));
    }
  });
}
