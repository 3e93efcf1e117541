import type { Cluster } from '@seriatim/cluster';
import { Message } from '@seriatim/protocol';
import { type Bodies, type Lane, Script, Slot } from '@seriatim/store';

const lua = new URL('../../lua/', import.meta.url);
const write = new Script(lua, 'retain');
const read = new Script(lua, 'read-retained');
const slot = new Slot('retained', ['bodies', 'values', 'topics']);

type Cursor = string | false;

/** [MQTT-3.3.1-6] */
export function clearsRetained(message: Message): boolean {
  return message.retain && message.payloadStart === message.bytes.length;
}

/** The cluster's retained messages. Nodes keep no copy. */
export class Retained {
  private readonly lane: Lane;

  constructor(private readonly cluster: Cluster) {
    this.lane = cluster.lanes.open({ slot, script: write });
  }

  store(messages: readonly Message[]): Promise<void> {
    for (const message of messages) {
      const { topic, bytes } = message;
      const operation = clearsRetained(message)
        ? (['clear', topic] as const)
        : (['set', topic, bytes] as const);
      this.lane.send({ operation, cost: { work: 2, bytes: bytes.length } });
    }
    return this.lane.flushed();
  }

  /** The messages whose topics match a filter, a page at a time. */
  async *matching(filter: string): AsyncGenerator<Message[]> {
    const { store, lease } = this.cluster;
    const page = (from: Cursor) =>
      lease.persist(() => store.ask<Cursor>(read, slot, ['matching', filter, from]));
    let cursor: Cursor = false;
    do {
      const [next, bodies]: [Cursor, Bodies] = await page(cursor);
      cursor = next;
      if (bodies.length > 0) yield bodies.map((body) => Message.read(body));
    } while (cursor);
  }
}
