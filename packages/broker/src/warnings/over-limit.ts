// Warnings about a client that has met a limit.
import { type Concern, excerpt } from '@seriatim/cluster';
import { ProtocolError, type ReasonCode } from '@seriatim/protocol';

const flagOf = (setting: string) => `--${setting.replace(/[A-Z]/g, '-$&').toLowerCase()}`;

const orRaise = (advice: string, ...settings: string[]) =>
  `${advice}, or raise ${settings.map((name) => `${name} (${flagOf(name)})`).join(' or ')}.`;

/** By the name of the setting. */
const CURES = {
  maxPacketSize: orRaise('Send smaller messages', 'maxPacketSize'),
  maxTopicLevels: orRaise('Use fewer levels', 'maxTopicLevels'),
  maxSubscriptions: orRaise('Subscribe with wildcards', 'maxSubscriptions'),
  maxConnections: orRaise('Add a node', 'maxConnections'),
  connectTimeout: orRaise('Check that the client speaks MQTT on this port', 'connectTimeout'),
  maxPublishRate: orRaise('Publish more slowly', 'maxPublishRate'),
  receiveMaximum: orRaise('Keep to the Receive Maximum that CONNACK states', 'receiveMaximum'),
  maxQueuedMessages: orRaise('Take the messages sooner', 'maxQueuedMessages', 'maxQueuedBytes'),
  maxBufferedBytes: orRaise('Read faster or subscribe at QoS 1', 'maxBufferedBytes'),
  maxRetainedMessages: orRaise('Clear some retained messages', 'maxRetainedMessages'),
  maxmemory: "Let consumers drain the backlog, or raise Redis's own setting maxmemory.",
};

export type Limit = keyof typeof CURES;

/** Closes a connection over a limit. */
export class OverLimit extends ProtocolError {
  constructor(
    readonly limit: Limit,
    code: ReasonCode,
    reason: string,
  ) {
    super(code, reason);
  }
}

/** `what` happened to the client, as in "A client was disconnected". */
export const overLimit = (limit: Limit, what: string, reason: string): Concern => ({
  kind: 'limit',
  subject: limit,
  message: `${what}: ${reason}.`,
  cure: CURES[limit],
});

export const DISCONNECTED = 'A client was disconnected';
export const TURNED_AWAY = 'A connection was refused';
export const NOT_SUBSCRIBED = 'A subscription was refused';
export const NOT_PUBLISHED = 'A message was refused';

export const QUEUE_FULL = overLimit(
  'maxQueuedMessages',
  'A client missed messages',
  "its session's queue was full",
);
export const TOO_FAR_BEHIND = overLimit(
  'maxBufferedBytes',
  'A client missed QoS 0 messages',
  'it had not read what was sent to it',
);
export const REDIS_FULL = overLimit('maxmemory', NOT_PUBLISHED, 'Redis is out of memory');

/** A destination, or the queue of a standard shared subscription, had no room for a message. */
export function noRoomIn({ name, isShare }: { name: string; isShare: boolean }): Concern {
  if (!isShare) {
    return {
      kind: 'full',
      subject: name,
      message: `${NOT_PUBLISHED}: the destination ${name} is full.`,
      cure: 'Let its consumers catch up and deal with its dead letters, or raise whichever it has reached of its settings maxBytes, maxMessages, maxKeys and maxDeadLetterBytes.',
    };
  }
  const subject = `$share/${excerpt(name)}`;
  return {
    kind: 'full',
    subject,
    message: `A shared subscription missed a client's message: the queue of ${subject} is full.`,
    cure: CURES.maxQueuedMessages,
  };
}
