import { encodeUserProperties, Message } from '@seriatim/protocol';
import { Bundle, pack, unpack } from '@seriatim/store';
import { uniqueName } from '@seriatim/testkit/vitest';
import { readRun } from '../src/dispatch/claims.js';
import { toLot } from '../src/intake/offers.js';
import { Placement } from '../src/intake/placement.js';
import { ordersFor } from '../src/partition/orders.js';
import { partitionSlot } from '../src/partition/partition.js';
import { partitionSettings } from '../src/partition/partition-settings.js';
import { addReport, DELIVERY, Flag, wire } from '../src/partition/wire.js';
import { destinationSettings } from '../src/settings/destination.js';

export const START_MS = 1_800_000_000_000;
const MOST_CONTINUATIONS = 1000;

function replaceOnce(source, pattern, replacement) {
  const parts = source.split(pattern);
  if (parts.length !== 2) throw new Error(`the script has ${pattern} ${parts.length - 1} times, not once`);
  return parts.join(replacement);
}

/**
 * Loads the product's scripts, changed only to take the time from their last argument, and in these limits.
 * They are loaded both as functions and for EVAL.
 */
export async function loadScripts(client, limits = {}) {
  const adapt = (source) =>
    Object.entries(limits).reduce(
      (adapted, [limit, value]) =>
        replaceOnce(adapted, new RegExp(`(?<=^  ${limit} = ).*`, 'm'), `${value},`),
      replaceOnce(source, 'redis.call("TIME")', '{ 0, table.remove(call.args) * 1000 }'),
    );
  const load = async (name) => {
    const script = new Bundle(new URL('../lua/', import.meta.url), name, { wire });
    const functionName = uniqueName(name).replace(/\W/g, '_');
    await client.call(
      'function',
      'load',
      adapt(script.library).replaceAll(script.functionName, functionName),
    );
    return { script, functionName, sha: await client.script('LOAD', adapt(script.source)) };
  };
  const [partition, inspect] = await Promise.all([load('partition'), load('inspect')]);
  return { client, partition, inspect };
}

/** The operation that offers messages, each as [message, place], from one publisher. */
function offering(placed, settings = {}) {
  if (placed.length === 0) return ['offer', { shape: 1, keys: [], refused: [] }];
  const publisher = { number: 1, clientId: 'publisher' };
  const entries = placed.map(([message, place]) => ({
    destination: { record: { settings } },
    shape: 1,
    offer: { message, publisher },
    place,
  }));
  const bytes = placed.reduce((sum, [message]) => sum + message.bytes.length, 0);
  return ['offer', toLot({ entries, bytes })];
}

/** The operation that reports outcomes, each as [delivery, outcome]. */
export const reporting = (group, ...outcomes) => [
  'report',
  group,
  outcomes.reduce((reports, [delivery, outcome]) => addReport(reports, delivery, outcome), []),
];

function toMessage({ topic = 't/a', isVoid, after, ...fields }) {
  const userProperties = [];
  if (isVoid) userProperties.push(['seriatim-void', 'true']);
  if (after) userProperties.push(['seriatim-after', `${after.key}:${after.sequence}`]);
  const payload = Buffer.from(JSON.stringify(fields));
  return Message.from({
    topic,
    payload,
    qos: 1,
    retain: false,
    properties: encodeUserProperties(userProperties),
  });
}

const nameIn = (body) => JSON.parse(Message.read(body).payload.toString()).name;

/** The result of a claim, as one list of deliveries for each key. */
export function readRuns({ deliveries: flat }, bodies) {
  const runs = [];
  for (let at = 0; at < flat.length; at += runs.at(-1).length * DELIVERY.length) {
    const run = readRun(flat, at).map(({ key, position, attempt, body, sequence, flags, note }) => ({
      key,
      position,
      attempt,
      name: nameIn(bodies[body]),
      sequence: sequence === false ? undefined : sequence,
      missing: note?.missing,
      ...(note?.replayOf && { replayOf: note.replayOf }),
      late: Boolean(flags & Flag.late),
      isSuspect: Boolean(flags & Flag.suspect),
    }));
    runs.push(run);
  }
  return runs;
}

/** One partition on a real Redis, with a clock that the test moves. Like a lane, it calls when the alarm says. */
export class VirtualPartition {
  now = START_MS;
  revision = 0;
  private readonly replays = {};
  private calls = 0;
  private alarmAt = Number.POSITIVE_INFINITY;
  private readonly batchNumbers = new Map();

  constructor(scripts) {
    this.scripts = scripts;
    this.slot = partitionSlot(uniqueName('partition'));
  }

  static async open(scripts, written) {
    const partition = new VirtualPartition(scripts);
    await partition.change(written);
    return partition;
  }

  /** The operation that puts these settings in force, as the next revision. */
  configure(written) {
    this.settings = destinationSettings.parse({ topics: ['t/#'], key: 'json:key', ...written });
    this.placement = new Placement(this.settings, false);
    return this.commit();
  }

  /** The operation that orders a group's replay, or changes that order, as the next revision. */
  order(group, order) {
    this.replays[group] = { by: 'operator', ...order };
    return this.commit();
  }

  private commit() {
    for (const group of Object.keys(this.replays))
      if (!this.settings.groups[group]) delete this.replays[group];
    const record = { settings: this.settings, shape: 1, replays: this.replays };
    return ['configure', ++this.revision, partitionSettings(record, false), ordersFor(record, 0)];
  }

  change(written) {
    return this.run(this.configure(written));
  }

  /** The operation that publishes these messages. */
  offer(messages) {
    return offering(
      messages.map(toMessage).map((message) => [message, this.placement.place(message, 'publisher')]),
      this.settings,
    );
  }

  /** The operation that redrives one of `letters()`. */
  redrive({ id, reason, group, key, sequence, message }) {
    const place = this.placement.place(message, 'publisher', key);
    place.set('redrive', { id, reason, group });
    return offering(
      [[message, { key, sequence, print: place.print, extras: place.extras, id: place.id }]],
      this.settings,
    );
  }

  /** One call of the script. */
  async batch(node, operations) {
    const number = (this.batchNumbers.get(node) ?? 0) + 1;
    const args = [pack({ node, number, previous: number - 1, leaseEndsAt: this.now + 1 }), ''];
    args[1] = pack(operations, args);
    const [status, summary, bodies] = await this.call(this.scripts.partition, args);
    if (String(status) !== 'applied') throw new Error(`the batch was ${status}`);
    this.batchNumbers.set(node, number);
    const [results, , ringsInMs] = unpack(summary);
    this.alarmAt = ringsInMs === false ? Number.POSITIVE_INFINITY : this.now + ringsInMs;
    return { results, bodies: args.concat(bodies) };
  }

  /** One operation, and all that it leaves for later calls. Resolves with its result. */
  async run(operation) {
    const { results } = await this.batch('operator', [operation]);
    await this.catchUp();
    return results[0];
  }

  async claim(group = 'default', { room = 100, runLength = 1 } = {}) {
    const { results, bodies } = await this.batch('consumer', [['claim', { group, room, runLength }]]);
    return readRuns(results[0], bodies).flat();
  }

  get hasWorkDue() {
    return this.alarmAt <= this.now;
  }

  async catchUp() {
    for (let calls = 0; this.hasWorkDue; calls++) {
      if (calls === MOST_CONTINUATIONS) throw new Error('the alarm never stops ringing');
      await this.batch('operator', []);
    }
  }

  async pass(ms) {
    const until = this.now + ms;
    while (this.alarmAt <= until) {
      this.now = Math.max(this.now, this.alarmAt);
      await this.catchUp();
    }
    this.now = until;
  }

  async reap(node) {
    for (let cursor = '0'; cursor; ) cursor = await this.run(['reap', node, cursor]);
  }

  async describe(keys) {
    return (await this.ask(['keys', keys]))[0];
  }

  async counters() {
    return unpack(await this.scripts.client.hgetBuffer(this.slot.stateKey, 'counters'));
  }

  async letters() {
    const all = [];
    for (let after = 0; after !== false; ) {
      const question = [
        'deadLetters',
        { after, upTo: Number.MAX_SAFE_INTEGER, count: 1000, withBodies: true },
      ];
      const [[letters, next], bodies] = await this.ask(question);
      for (const letter of letters)
        all.push({
          ...letter,
          name: nameIn(bodies[letter.body]),
          message: Message.read(bodies[letter.body]),
        });
      after = next;
    }
    return all;
  }

  /** The last words of the partition's keys that exist in Redis. */
  async stored() {
    const keys = await this.scripts.client.keys(`*{${this.slot.tag}}*`);
    return keys.map((key) => key.split(':').at(-1)).sort();
  }

  async drop() {
    await this.scripts.client.del(...this.slot.keys);
  }

  async ask(question) {
    const [answer, bodies] = await this.call(this.scripts.inspect, [pack(question)]);
    return [unpack(answer), [question, ...bodies]];
  }

  /** Every third call is by EVAL, which remembers nothing. So state that a function kept between calls would show. */
  private async call({ script, functionName, sha }, args) {
    const how = ++this.calls % 3 === 0 ? ['evalsha', sha] : ['fcall', functionName];
    const { keys } = this.slot;
    try {
      return await this.scripts.client.callBuffer(...how, keys.length, ...keys, ...args, this.now);
    } catch (cause) {
      throw new Error(script.locate(cause.message), { cause });
    }
  }
}
