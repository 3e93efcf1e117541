import { type Message, ProtocolError, type Publish, Reason } from '@seriatim/protocol';
import { type BrokerSettings, limits } from '../../limits.js';
import { hasMoreLevels } from '../../routing/filters.js';
import { OverLimit } from '../../warnings/over-limit.js';

/** What a connection's PUBLISH packets must pass: its topic aliases, its rate and the limit on levels. */
export class Gate {
  private aliases: Map<number, string> | undefined;
  /** A second's worth may come at once. */
  private allowance: number;
  private refilledAt = performance.now();

  constructor(private readonly settings: BrokerSettings) {
    this.allowance = settings.maxPublishRate ?? 0;
  }

  /** Gives the message with its full topic, or throws a ProtocolError. */
  pass({ message, topicAlias }: Publish): Message {
    const { maxPublishRate, maxTopicLevels } = this.settings;
    if (maxPublishRate !== undefined) this.spend(maxPublishRate);
    if (hasMoreLevels(message.topic, maxTopicLevels)) {
      throw new OverLimit(
        'maxTopicLevels',
        Reason.topicNameInvalid,
        `a topic has at most ${maxTopicLevels} levels`,
      );
    }
    return topicAlias === undefined ? message : this.resolve(message, topicAlias);
  }

  private spend(perSecond: number): void {
    const now = performance.now();
    this.allowance = Math.min(perSecond, this.allowance + ((now - this.refilledAt) * perSecond) / 1000) - 1;
    this.refilledAt = now;
    if (this.allowance < 0) {
      throw new OverLimit(
        'maxPublishRate',
        Reason.messageRateTooHigh,
        `a client may publish ${perSecond} messages a second`,
      );
    }
  }

  /** §3.3.4 */
  private resolve(message: Message, alias: number): Message {
    if (alias > limits.topicAliases) {
      throw new ProtocolError(Reason.topicAliasInvalid, `the highest topic alias is ${limits.topicAliases}`);
    }
    this.aliases ??= new Map();
    if (message.topic !== '') {
      this.aliases.set(alias, message.topic);
      return message;
    }
    const topic = this.aliases.get(alias);
    if (topic === undefined)
      throw new ProtocolError(Reason.protocolError, `the topic alias ${alias} has no topic`);
    return message.with({ topic });
  }
}
