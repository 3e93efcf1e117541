import { BestEffortKey } from './best-effort.js';
import { FifoKey } from './fifo.js';
import { Ledger, ms } from './ledger.js';
import { Queue } from './queue.js';
import { StandardKey } from './standard.js';

const MODES = { fifo: FifoKey, standard: StandardKey, 'best-effort': BestEffortKey };

const matches = (filter, topic) =>
  new RegExp(`^${filter.replaceAll('+', '[^/]*').replace('/#', '(/.*)?')}$`).test(topic);

/**
 * What a destination should do, in arrays. It has no alarms, indexes, pages or limits: it looks at every key
 * in every millisecond.
 */
export class Model {
  private readonly idsSeenAt = new Map();

  constructor(settings, keys, now) {
    this.settings = settings;
    this.ledger = new Ledger(now, settings.wrap);
    this.keys = new Map(keys.map((key) => [key, new MODES[settings.mode](this, key)]));
    this.queues = Object.keys(settings.groups).flatMap((group) =>
      keys.map((key) => new Queue(this, group, key)),
    );
  }

  keyOf(key) {
    return this.keys.get(key);
  }

  /** The key's queue in one group, or in all. */
  queuesOf(key, group) {
    return this.queues.filter((queue) => queue.key === key && (!group || queue.group === group));
  }

  /** Returns the message's outcome. */
  publish(message) {
    const { ledger, settings, idsSeenAt } = this;
    const id = settings.id && message.id && `${settings.idScope === 'key' ? message.key : ''} ${message.id}`;
    const isKeyed = message.key !== undefined;
    if (isKeyed && ledger.now < idsSeenAt.get(id) + ms(settings.dedupWindow))
      return ledger.countAs('duplicate', 'duplicates');
    const outcome = isKeyed ? this.keyOf(message.key).offer({ ...message, copy: Symbol() }) : 'invalid';
    if (outcome !== 'invalid') {
      if (id) idsSeenAt.set(id, ledger.now);
      return outcome;
    }
    if (settings.onInvalid === 'discard') ledger.count('discarded');
    else ledger.setAside(isKeyed ? message : { name: message.name }, 'invalid');
    return ledger.countAs('invalid');
  }

  /** A message that had been released goes straight back. Returns false if the letter stays. */
  redrive(letter) {
    const { ledger } = this;
    const { reason, group, key } = letter;
    const message = {
      ...letter,
      missing: undefined,
      late: reason === 'late',
      isRedriven: true,
      hasRestarted: false,
      copy: Symbol(),
    };
    if (group || reason === 'late') {
      ledger.count('accepted');
      if (group) this.queuesOf(key, group)[0].push({ ...message, after: undefined });
      else this.release({ ...message, after: undefined });
    } else if (this.keyOf(key).offer(message) === 'invalid') return false;
    ledger.letters.splice(ledger.letters.indexOf(letter), 1);
    ledger.count('redriven');
    return true;
  }

  release(message) {
    const wanting = this.queuesOf(message.key).filter(
      ({ settings }) => settings.topics?.some((filter) => matches(filter, message.topic)) ?? true,
    );
    if (wanting.length === 0) this.ledger.count('filtered');
    for (const queue of wanting) queue.push({ ...message, sequence: this.ledger.shown(message.sequence) });
  }

  offerLate(message) {
    const onLate = message.isRedriven ? 'deliver' : this.settings.onLate;
    if (onLate === 'deliver') this.ledger.count('accepted');
    this.treatAsLate(message, onLate);
    return 'late';
  }

  treatAsLate(message, onLate = this.settings.onLate) {
    this.ledger.count('late');
    if (onLate === 'deliver') this.release({ ...message, late: true, after: undefined });
    else if (onLate === 'discard') this.ledger.count('discarded');
    else this.ledger.setAside(message, 'late');
  }

  isDrained(key) {
    return this.queuesOf(key).every(({ messages }) => messages.length === 0);
  }

  hasLatelyEnded(key) {
    return this.ledger.now < this.keyOf(key).endedAt + ms(this.settings.dedupWindow);
  }

  /** The target of a message that has just come, with the groups for which its sequence is over already. */
  name(after) {
    if (!after) return undefined;
    const { key, sequence } = after;
    const { next, ends } = this.keyOf(key);
    const isOver = ({ messages }) =>
      this.hasLatelyEnded(key) || (!(next > sequence) && messages.at(-1)?.sequence >= sequence);
    return { key, sequence, ends, overFor: this.queuesOf(key).flatMap((it) => (isOver(it) ? it.group : [])) };
  }

  /** The key is past that number, and so is the group. */
  isSettled(group, { key, sequence, ends, overFor }) {
    const target = this.keyOf(key);
    const hasEnded = this.hasLatelyEnded(key) || overFor.includes(group) || target.ends > ends;
    const isPast = target.next > sequence || hasEnded;
    return isPast && !(this.queuesOf(key, group)[0].messages[0]?.sequence <= sequence);
  }

  /** Returns whether there was anything to skip. */
  skip(key, group) {
    if (!group && this.keyOf(key).skip?.()) return true;
    const queues = this.queuesOf(key, group);
    const blocked = queues.filter((queue) => queue.isBlocked);
    for (const queue of blocked) queue.skipWait();
    if (!group || !queues[0].hasFailed) return blocked.length > 0;
    queues[0].setAside('skipped');
    return true;
  }

  /** Returns whether there was anything to retry. */
  retry(key, group) {
    const failed = this.queuesOf(key, group).filter((queue) => queue.hasFailed);
    for (const queue of failed) queue.retry();
    return failed.length > 0;
  }

  reap(node) {
    for (const queue of this.queues)
      if (queue.state === 'processing' && queue.owner === node) queue.report('returned');
  }

  /** Rows are chosen once all of a batch's messages are in, or a consumer asks. */
  releaseRows() {
    for (const key of this.keys.values()) key.releaseRows?.();
  }

  endBatch() {
    this.releaseRows();
    for (const queue of this.queues) queue.resume();
  }

  pass(milliseconds) {
    for (let passed = 0; passed < milliseconds; passed++) {
      this.ledger.now++;
      for (const part of [...this.queues, ...this.keys.values()]) part.tick();
      this.endBatch();
    }
  }

  /** How many messages are held, or unsettled by some group. A redriven or resent one is a copy of its own. */
  get backlog() {
    const held = [...this.keys.values()].flatMap((key) => key.held);
    return new Set([...held, ...this.queues.flatMap((queue) => queue.messages)].map(({ copy }) => copy)).size;
  }
}
