import type { Identity } from '@seriatim/access';
import { type Message, Reason } from '@seriatim/protocol';
import { refusalDetail, retryAfterProblem, type Sequencer, Token, tagProblem } from '@seriatim/sequencer';
import { StoreUnavailable } from '@seriatim/store';
import type { Publication } from '../../routing/publication.js';
import { mayConsumeGroup } from '../outbound/memberships.js';

const ANSWERS = { ack: 'settled', nack: 'refused', extend: 'extended' } as const;
const ANSWER_TOPIC = /^\$(ack|nack|extend)\/(.*)$/;

/** A success code, so that a late answer raises no error in a client, and a careful one can still tell. */
const STALE = { code: Reason.noMatchingSubscribers, reason: 'the token is stale' };

const OUT_OF_ORDER = {
  code: Reason.implementationSpecificError,
  reason: "the token's partition is faulty or does not answer",
};

export const isAnswer = ({ topic }: Message) => ANSWER_TOPIC.test(topic);

/**
 * Makes a publish to `$ack/TOKEN`, `$nack/TOKEN` or `$extend/TOKEN` the answer to that delivery. Whoever may
 * consume from the group may answer. Returns whether it is allowed, or undefined for any other topic.
 */
export function admitAnswer(
  publication: Publication,
  identity: Identity,
  sequencer: Sequencer,
): boolean | undefined {
  const { message } = publication;
  const [, verb, text] = (message.topic.startsWith('$') && ANSWER_TOPIC.exec(message.topic)) || [];
  if (text === undefined) return undefined;
  const token = Token.read(sequencer, text);
  if (token && (identity.isRevoked || !mayConsumeGroup(identity, token.feed)))
    return publication.authorize(identity);
  // A repeated QoS 2 publish is not routed, and has been answered.
  if (!publication.isRouted) return true;
  publication.isRouted = false;
  publication.answer = async () => {
    const tag = verb === 'ack' ? message.userProperty('seriatim-tag') : undefined;
    const retryAfter = verb === 'nack' ? message.userProperty('seriatim-retry-after') : undefined;
    const problem = tag === undefined ? retryAfterProblem(retryAfter) : tagProblem(tag);
    if (problem) {
      publication.problem = { code: Reason.payloadFormatInvalid, reason: problem };
      return;
    }
    try {
      const isTaken = await token?.answer(
        publication.publisher.clientId,
        ANSWERS[verb as keyof typeof ANSWERS],
        verb === 'ack'
          ? [tag ?? false, message.payload.length > 0 && message.payload]
          : refusalDetail(message.payload.toString('utf8', 0, 2000), retryAfter),
      );
      if (!isTaken) publication.problem = STALE;
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
      publication.problem = OUT_OF_ORDER;
    }
  };
  return true;
}
