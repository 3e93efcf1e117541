import type { Cluster } from '@seriatim/cluster';
import { encodeUserProperties, Message, Reason } from '@seriatim/protocol';
import { type Page, readCursor, writeCursor } from '@seriatim/sequencer';
import { type Bodies, type Lane, type Operation, Script, Slot } from '@seriatim/store';
import { z } from 'zod';
import type { BrokerSettings } from '../limits.js';
import type { Publication } from '../routing/publication.js';
import { HistoryRules } from './history-rules.js';

const lua = new URL('../../lua/', import.meta.url);
const write = new Script(lua, 'retain');
const read = new Script(lua, 'read-retained');
const slot = new Slot('retained', ['bodies', 'once', 'values', 'topics', 'expiring', 'history', 'journal']);

export const INDEX = 'seriatim-index';

type Cursor = string | number | false;
type Entry = [body: number, ageMs: number, index: number | false, previous: number];

export interface Remembered {
  /** With its index, and with what is left of its lifetime. */
  message: Message;
  /** In a history: its index, and that of its topic's message before it, or 0. */
  index: number;
  previous: number;
  hasExpired: boolean;
}

/** [MQTT-3.3.1-6] */
export function clearsRetained(message: Message): boolean {
  return message.retain && message.payloadStart === message.bytes.length;
}

const withoutIndex = (message: Message) => message.withoutUserProperties((name) => name === INDEX);

function withIndex(message: Message, index: number): Message {
  return message.with({
    properties: Buffer.concat([message.properties, encodeUserProperties([[INDEX, String(index)]])]),
  });
}

function remember([body, ageMs, index, previous]: Entry, bodies: Bodies): Remembered {
  let message = Message.read(bodies[body] as Buffer);
  const expirySeconds = message.secondsLeft(ageMs);
  if (expirySeconds !== undefined) message = message.with({ expirySeconds });
  if (index) message = withIndex(message, index);
  return { message, index: index || 0, previous, hasExpired: expirySeconds === 0 };
}

/** The cluster's retained messages. Nodes keep no copy. */
export class Retained {
  readonly lane: Lane;
  readonly historyRules: HistoryRules;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: BrokerSettings,
  ) {
    this.lane = cluster.lanes.open({ slot, script: write });
    this.historyRules = new HistoryRules(cluster);
  }

  /** A message that joins a history gets its index, which its live subscribers are sent too. */
  store(publications: readonly Publication[]): Promise<void> {
    const { maxRetainedMessages } = this.settings;
    for (const publication of publications) {
      const message = withoutIndex(publication.message);
      publication.message = message;
      this.lane.send({
        operation: this.operationFor(message, publication),
        cost: { work: 4, bytes: message.bytes.length },
        onResult: (index: number | boolean) => {
          if (typeof index === 'number') publication.message = withIndex(message, index);
          if (index !== false) return;
          const reason = `it was delivered but not retained: ${maxRetainedMessages} topics have a retained message`;
          publication.problem = { code: Reason.quotaExceeded, reason };
        },
      });
    }
    return this.lane.flushed();
  }

  /** The current messages of the topics that match, a page at a time. */
  matching(filter: string): AsyncGenerator<Remembered[]> {
    return this.pages('matching', filter, false);
  }

  /** One bounded read of the same, for an operator. */
  async list(filter: string, cursor: string | undefined, limit: number): Promise<Page<Message>> {
    const from = cursor === undefined ? false : readCursor(z.string().regex(/^[[(]/), cursor);
    const [[entries, bound], bodies] = await this.ask<[Entry[], Cursor]>(['matching', filter, from]);
    const found = entries.slice(0, limit).map((entry) => remember(entry, bodies));
    // As Topics.after in lua/retained/topics.lua.
    const next = entries.length > limit ? `(${found.at(-1)?.message.topic.replaceAll('/', '\0')}` : bound;
    return {
      items: found.flatMap(({ message, hasExpired }) => (hasExpired ? [] : [message])),
      next: next ? writeCursor(next) : undefined,
    };
  }

  /** The history of the topics that match, after an index and in order, a page at a time. */
  history(filter: string, since: number): AsyncGenerator<Remembered[]> {
    return this.pages('history', filter, since);
  }

  /** Whether a topic that matches has lost a message after that index. */
  async wasTrimmed(filter: string, since: number): Promise<boolean> {
    let [isTrimmed, cursor]: [boolean, Cursor] = [false, false];
    do [[isTrimmed, cursor]] = await this.ask<[boolean, Cursor]>(['trimmed', filter, since, cursor]);
    while (cursor);
    return isTrimmed;
  }

  private operationFor(message: Message, { once }: Publication): Operation {
    const { topic, bytes } = message;
    const mark = once?.in(this.lane) ?? false;
    if (clearsRetained(message)) return ['clear', topic, mark];
    const lifetime = message.secondsLeft(0);
    const lifetimeMs = lifetime !== undefined && lifetime * 1000;
    return [
      'set',
      topic,
      mark,
      bytes,
      lifetimeMs,
      this.historyRules.keep(topic),
      this.settings.maxRetainedMessages,
    ];
  }

  private async *pages(question: string, filter: string, start: Cursor): AsyncGenerator<Remembered[]> {
    let cursor = start;
    do {
      const [[entries, next], bodies] = await this.ask<[Entry[], Cursor]>([question, filter, cursor]);
      cursor = next;
      if (entries.length > 0) yield entries.map((entry) => remember(entry, bodies));
    } while (cursor);
  }

  private ask<Answer>(question: Operation): Promise<[Answer, Bodies]> {
    const { store, lease } = this.cluster;
    return lease.persist(() => store.ask<Answer>(read, slot, question));
  }
}
