import { encodeUserProperties, Message } from '@seriatim/protocol';
import { pack, Script, Slot, unpack } from '@seriatim/store';
import { uniqueName } from '@seriatim/testkit/vitest';
import { Extra, Placement } from '../src/intake/placement.js';
import { partitionSettings } from '../src/partition/partition-settings.js';
import { destinationSettings } from '../src/settings/destination.js';

export const START_MS = 1_800_000_000_000;
const MOST_CONTINUATIONS = 1000;
const CLAIM_FIELDS = 8;
const [LATE, SUSPECT, FOLLOWS] = [1, 128, 256];

function replaceOnce(source, pattern, replacement) {
  const parts = source.split(pattern);
  if (parts.length !== 2) throw new Error(`the script has ${pattern} ${parts.length - 1} times, not once`);
  return parts.join(replacement);
}

/** Loads the product's scripts, changed only to take the time from their last argument, and in these limits. */
export async function loadScripts(client, limits = {}) {
  const load = async (name) => {
    const script = new Script(new URL('../lua/', import.meta.url), name);
    let source = replaceOnce(script.source, 'redis.call("TIME")', '{ 0, ARGV[#ARGV] * 1000 }');
    for (const [limit, value] of Object.entries(limits))
      source = replaceOnce(source, new RegExp(`(?<=^  ${limit} = ).*`, 'm'), `${value},`);
    return { script, sha: await client.script('LOAD', source) };
  };
  const [partition, inspect] = await Promise.all([load('partition'), load('inspect')]);
  const used = [...(partition.script.source + inspect.script.source).matchAll(/\bKeys\.(\w+)/g)];
  const names = [...new Set(used.map(([, name]) => name))].filter((name) => name !== 'state');
  return { client, partition, inspect, names };
}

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
export function readRuns([flat], bodies) {
  const runs = [];
  for (let at = 0; at < flat.length; at += CLAIM_FIELDS) {
    const [key, position, attempt, body, sequence, flags, note] = flat.slice(at, at + CLAIM_FIELDS);
    if (!(flags & FOLLOWS)) runs.push([]);
    runs.at(-1).push({
      key,
      position,
      attempt,
      name: nameIn(bodies[body]),
      sequence: sequence === false ? undefined : sequence,
      missing: note.missing,
      late: Boolean(flags & LATE),
      isSuspect: Boolean(flags & SUSPECT),
    });
  }
  return runs;
}

/** One partition on a real Redis, with a clock that the test moves. Like a lane, it calls when the alarm says. */
export class VirtualPartition {
  now = START_MS;
  revision = 0;
  private alarmAt = Number.POSITIVE_INFINITY;
  private readonly batchNumbers = new Map();

  constructor(scripts) {
    this.scripts = scripts;
    this.slot = new Slot(uniqueName('partition'), scripts.names);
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
    return ['configure', ++this.revision, partitionSettings({ settings: this.settings, shape: 1 }, false)];
  }

  change(written) {
    return this.run(this.configure(written));
  }

  /** The operation that publishes these messages. */
  offer(messages) {
    const flat = messages.map(toMessage).flatMap((message) => {
      const { key, sequence, extras } = this.placement.place(message, 'publisher');
      return [message.bytes, 1, key, sequence, extras];
    });
    return ['offer', 1, flat, []];
  }

  /** The operation that redrives one of `letters()`. */
  redrive({ id, reason, group, key, sequence, message }) {
    const place = this.placement.place(message, 'publisher', key);
    place.set(Extra.redrive, [id, reason, group]);
    return ['offer', 1, [message.bytes, 1, key, sequence, place.extras], []];
  }

  /** One call of the script. */
  async batch(node, operations) {
    const number = (this.batchNumbers.get(node) ?? 0) + 1;
    this.batchNumbers.set(node, number);
    const args = [node, number, this.now + 1, pack(operations)];
    const [status, summary, bodies] = await this.call(this.scripts.partition, args);
    if (String(status) !== 'applied') throw new Error(`the batch was ${status}`);
    const [results, , ringsInMs] = unpack(summary);
    this.alarmAt = ringsInMs === false ? Number.POSITIVE_INFINITY : this.now + ringsInMs;
    return { results, bodies: unpack(bodies, 'bytes') };
  }

  /** One operation, and all that it leaves for later calls. Resolves with its result. */
  async run(operation) {
    const { results } = await this.batch('operator', [operation]);
    await this.catchUp();
    return results[0];
  }

  async claim(group = 'default', { room = 100, runLength = 1 } = {}) {
    const { results, bodies } = await this.batch('consumer', [['claim', group, room, runLength]]);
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
      const question = ['deadLetters', after, Number.MAX_SAFE_INTEGER, 1000, true, false, false, false];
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

  private async ask(question) {
    const [answer, bodies] = await this.call(this.scripts.inspect, [pack(question)]);
    return [unpack(answer), unpack(bodies, 'bytes')];
  }

  private async call({ script, sha }, args) {
    const { keys } = this.slot;
    try {
      return await this.scripts.client.callBuffer('evalsha', sha, keys.length, ...keys, ...args, this.now);
    } catch (cause) {
      throw new Error(script.locate(cause.message), { cause });
    }
  }
}
