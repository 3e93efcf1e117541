// One run's state, and the reads that every part of it needs.
import { Failure } from './failure.js';
import { History } from './history.js';
import { identityOf } from './messages.js';
import { DESTINATIONS } from './values.js';

/** A message as the API or a connector shows it, with its identity. */
export function decode(shown) {
  const message = { ...shown, payload: Buffer.from(shown.payload, shown.encoding) };
  return { ...message, identity: identityOf(message) };
}

export class Run {
  destinations = Object.fromEntries(DESTINATIONS.map((name) => [name, new History(name)]));
  /** Each destination's settings as they were drawn, including those that the API refuses for now. */
  wishes = {};
  /** What was published, by identity. */
  messages = new Map();
  devices = new Map();
  publishers = new Set();
  consumers = [];
  /** The deliveries that have had no answer. */
  unanswered = [];
  /** What the connectors answer next. After these they succeed. */
  connectorAnswers = [];
  jobs = [];
  /** The node that the present operation goes through. */
  node = 0;
  /** How many operations have ended. */
  done = 0;
  #background = [];

  constructor(nodes, connectors) {
    this.nodes = nodes;
    this.connectors = connectors;
  }

  get existing() {
    return Object.values(this.destinations).filter(({ settings }) => settings);
  }

  get listener() {
    return this.nodes.all[this.node];
  }

  call(...request) {
    return this.nodes.call(this.node, ...request);
  }

  /** The same, for a call that has no reason to be refused. Gives the body. */
  async insist(...request) {
    const { ok, body } = await this.call(...request);
    if (!ok) throw new Failure(`${request[0]} was refused`, request[1], body);
    return body;
  }

  async list(route, values) {
    const items = [];
    for (let query = { limit: 1000 }; query.cursor !== null; ) {
      const page = await this.insist(route, { ...values, ...query });
      items.push(...page.items);
      query = { ...query, cursor: page.next };
    }
    return items;
  }

  async stats(history) {
    const stats = await this.insist('GET /destinations/{name}/stats', { name: history.name });
    if (stats.faults?.length > 0) throw new Failure('A partition is faulty', history.name, stats.faults);
    if (stats.conflicting.reduce((sum, { count }) => sum + count, 0) > stats.conflicts)
      throw new Failure('Keys have more conflicts than their destination', history.name, stats);
    history.counted(stats);
    return stats;
  }

  async letters(history) {
    if (!history.settings) return [];
    const letters = (await this.list('GET /destinations/{name}/dead-letters', { name: history.name })).map(
      decode,
    );
    for (const letter of letters) history.letters.set(letter.id, letter);
    history.present = new Set(letters.map(({ id }) => id));
    return letters;
  }

  /** The destination's own history, as the API shows it. */
  async events({ name, settings }) {
    return settings?.history ? this.list('GET /destinations/{name}/history', { name }) : [];
  }

  /** The same, with the identity of each released message, and when it was published. */
  async decodedEvents(history) {
    return (await this.events(history)).map((event) => {
      if (event.type !== 'released') return event;
      const release = decode(event);
      release.sentAt = this.messages.get(release.identity)?.sentAt;
      history.released.set(`${event.position}/${event.key}`, release);
      return release;
    });
  }

  async released(history) {
    return (await this.decodedEvents(history)).filter(({ type }) => type === 'released');
  }

  /** Lets work go on while later operations are made. `finishBackground` throws its failure. */
  inBackground(work) {
    const outcome = work.then(
      () => undefined,
      (error) => error,
    );
    this.#background.push(outcome);
    return outcome;
  }

  async finishBackground() {
    while (this.#background.length > 0) {
      const error = await this.#background.shift();
      if (error) throw error;
    }
  }
}
