import type { Cluster } from '@seriatim/cluster';
import { DamagedMessage, encodeUserProperties, Message, Reason, type ReasonCode } from '@seriatim/protocol';
import { type Page, readCursor, writeCursor } from '@seriatim/sequencer';
import {
  Attached,
  type Bodies,
  Bundle,
  type Lane,
  type Once,
  type Operation,
  ScriptError,
  Slot,
  StoreUnavailable,
} from '@seriatim/store';
import { z } from 'zod';
import { askUntil } from '../ask-until.js';
import type { BrokerSettings } from '../limits.js';
import { overLimit } from '../warnings/over-limit.js';
import { HistoryRules } from './history-rules.js';
import { type Cursor, ENTRY, type EntryPage, type Retention, type TrimmedStep, wire } from './wire.js';

const lua = new URL('../../lua/', import.meta.url);
const write = new Bundle(lua, 'retain');
const read = new Bundle(lua, 'read-retained', { wire, isReadOnly: true });
const slot = new Slot('retained', ['bodies', 'once', 'values', 'topics', 'expiring', 'history', 'journal']);

export const INDEX = 'seriatim-index';

export interface Remembered {
  /** With its index, and with what is left of its lifetime. */
  message: Message;
  /** In a history: its index, and that of its topic's message before it, or 0. */
  index: number;
  previous: number;
  hasExpired: boolean;
  /** A bridge brought it, and keeps it from other brokers' bridges. */
  isBridged: boolean;
}

/** A published message that is to be retained. Storing it may replace `message`, or set `problem`. */
interface Retainable {
  message: Message;
  /** Only a bridge that guards against loops has `avoids`. */
  readonly publisher: { readonly clientId: string; readonly avoids?: unknown };
  readonly once: Once | undefined;
  problem: { code: ReasonCode; reason: string } | undefined;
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

function remember({ entries }: EntryPage, bodies: Bodies): Remembered[] {
  const remembered: Remembered[] = [];
  for (let at = 0; at < entries.length; at += ENTRY.length) {
    let message = Message.read(bodies[entries[at + ENTRY.body] as number] as Buffer);
    const expirySeconds = message.secondsLeft(entries[at + ENTRY.ageMs] as number);
    if (expirySeconds !== undefined) message = message.with({ expirySeconds });
    const index = (entries[at + ENTRY.index] as number | false) || 0;
    if (index) message = withIndex(message, index);
    const previous = entries[at + ENTRY.previous] as number;
    const isBridged = entries[at + ENTRY.isBridged] === true;
    remembered.push({ message, index, previous, hasExpired: expirySeconds === 0, isBridged });
  }
  return remembered;
}

/** The cluster's retained messages. Nodes keep no copy. */
export class Retained {
  readonly lane: Lane;
  readonly historyRules: HistoryRules;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: Pick<BrokerSettings, 'maxRetainedMessages'>,
  ) {
    this.lane = cluster.lanes.open({ slot, script: write });
    this.historyRules = new HistoryRules(cluster);
  }

  /** A message that joins a history gets its index, which its live subscribers are sent too. */
  store(publications: readonly Retainable[]): Promise<void> {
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
          const cause = `${maxRetainedMessages} topics have a retained message`;
          publication.problem = {
            code: Reason.quotaExceeded,
            reason: `it was delivered but not retained: ${cause}`,
          };
          this.cluster.warnings.note(
            overLimit('maxRetainedMessages', 'A message was not retained', cause),
            publication.publisher.clientId,
          );
        },
      });
    }
    return this.lane.flushed();
  }

  /** The current messages of the topics that match, a page at a time. It waits for the slot while `isWanted`. */
  matching(filter: string, isWanted: () => boolean): AsyncGenerator<Remembered[]> {
    return this.pages('matching', filter, false, isWanted);
  }

  /** One bounded read of the same, for an operator. */
  async list(filter: string, cursor: string | undefined, limit: number): Promise<Page<Message>> {
    const from = cursor === undefined ? false : readCursor(z.string().regex(/^[[(]/), cursor);
    const [page, bodies] = await this.ask<EntryPage>(['matching', filter, from, limit]);
    return {
      items: remember(page, bodies).flatMap(({ message, hasExpired }) => (hasExpired ? [] : [message])),
      next: page.next ? writeCursor(page.next) : undefined,
    };
  }

  /** The history of the topics that match, after an index and in order, a page at a time. */
  history(filter: string, since: number, isWanted: () => boolean): AsyncGenerator<Remembered[]> {
    return this.pages('history', filter, since, isWanted);
  }

  /** Whether a topic that matches has lost a message after that index. */
  async wasTrimmed(filter: string, since: number): Promise<boolean> {
    let step: TrimmedStep = { isTrimmed: false, next: false };
    const ask = () => this.ask<TrimmedStep>(['trimmed', filter, since, step.next]);
    do [step] = await this.cluster.lease.persist(ask);
    while (step.next);
    return step.isTrimmed;
  }

  private operationFor(message: Message, { once, publisher }: Retainable): Operation {
    const { topic, bytes } = message;
    const mark = once?.in(this.lane);
    if (clearsRetained(message)) return ['clear', topic, mark ?? false];
    const lifetime = message.secondsLeft(0);
    const retention: Retention = {
      body: new Attached(bytes),
      once: mark,
      lifetimeMs: lifetime === undefined ? undefined : lifetime * 1000,
      keep: this.historyRules.keep(topic),
      maxTopics: this.settings.maxRetainedMessages,
      isBridged: publisher.avoids !== undefined,
    };
    return ['set', topic, retention];
  }

  private async *pages(
    question: string,
    filter: string,
    start: Cursor,
    isWanted: () => boolean,
  ): AsyncGenerator<Remembered[]> {
    let cursor = start;
    do {
      const page = await askUntil(() => this.tryPage([question, filter, cursor]), isWanted);
      if (!page) return;
      cursor = page.next;
      if (page.items.length > 0) yield page.items;
    } while (cursor);
  }

  /** Undefined if the slot is faulty or out of reach. Its lane then reports that. */
  private async tryPage(question: Operation): Promise<{ items: Remembered[]; next: Cursor } | undefined> {
    if (this.lane.health.isTroubled) return undefined;
    try {
      const [page, bodies] = await this.ask<EntryPage>(question);
      return { items: remember(page, bodies), next: page.next };
    } catch (error) {
      if (error instanceof ScriptError || error instanceof DamagedMessage) this.lane.fail(error);
      else if (error instanceof StoreUnavailable) this.lane.wake();
      else throw error;
      return undefined;
    }
  }

  private ask<Answer>(question: Operation): Promise<[Answer, Bodies]> {
    return this.cluster.store.ask<Answer>(read, slot, question);
  }
}
