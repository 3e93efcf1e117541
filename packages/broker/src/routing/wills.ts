import type { Access } from '@seriatim/access';
import type { Message } from '@seriatim/protocol';
import type { Logger, Once } from '@seriatim/store';
import type { DueWill } from '../sessions/chores.js';
import type { ServerPublisher } from './server-publisher.js';

interface WillServices {
  readonly access: Pick<Access, 'identify'>;
  readonly publisher: Pick<ServerPublisher, 'publish'>;
  readonly log: Logger;
}

/** Publishes a will in its client's name. Resolves with why it was refused, if it was. */
export async function publishWill(
  { access, publisher, log }: WillServices,
  message: Message,
  { clientId, user, isRepeat }: DueWill,
  once: Once,
): Promise<string | undefined> {
  // The rules may have changed since it was stored.
  const identity = access.identify(user, clientId);
  const [outcome] = await publisher.publish([message], {
    clientId,
    line: clientId,
    identity,
    once,
    isRepeat,
  });
  const cause = outcome?.refused ? outcome.publisher.refusal : undefined;
  if (cause && !isRepeat) log.warn({ clientId, cause }, 'a will was refused, and is tried again');
  return cause;
}
