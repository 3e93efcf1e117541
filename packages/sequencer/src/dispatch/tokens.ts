import { timingSafeEqual } from 'node:crypto';
import { SlotDropped } from '@seriatim/store';
import { recordedName } from '../partition/history-records.js';
import type { Answer } from '../partition/partition.js';
import { claimOf } from '../partition/wire.js';
import type { DeliveryId, Detail } from './delivery.js';
import type { Feed } from './feed.js';
import { issueToken } from './issue-token.js';

interface KnownGroups {
  readonly destinations: ReadonlyMap<string, { readonly feeds: ReadonlyMap<string, Feed> }>;
}

/** A token that this cluster issued. It may be stale. */
export class Token {
  private constructor(
    readonly feed: Feed,
    private readonly id: DeliveryId,
  ) {}

  /** Undefined for text that is no token of a group that exists. */
  static read({ destinations }: KnownGroups, text: string): Token | undefined {
    const [body = ''] = text.split('.', 1);
    const [name = '', group = '', position, attempt, key = ''] = Buffer.from(body, 'base64url')
      .toString()
      .split('\n');
    const feed = destinations.get(name)?.feeds.get(group);
    if (!feed) return undefined;
    const id = { key, position: Number(position), attempt: Number(attempt) };
    const [given, expected] = [Buffer.from(text), Buffer.from(issueToken(feed, id))];
    return given.length === expected.length && timingSafeEqual(given, expected)
      ? new Token(feed, id)
      : undefined;
  }

  /** Resolves with false, having changed nothing, if the token is stale. `by` is for the history. */
  async answer(by: string, answer: Answer, detail: Detail = ''): Promise<boolean> {
    const { destination, group } = this.feed;
    const cost = { work: 1, bytes: Buffer.isBuffer(detail[1]) ? detail[1].length : 0 };
    try {
      return await destination
        .partitionOf(this.id.key)
        .lane.call(
          ['answer', claimOf(group, this.id), answer, detail !== '' && detail, recordedName(by)],
          cost,
        );
    } catch (error) {
      if (error instanceof SlotDropped) return false;
      throw error;
    }
  }
}
