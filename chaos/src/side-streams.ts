// The streams that are not plain traffic: wills, reads of retained messages, and changes of settings.
import { setTimeout as sleep } from 'node:timers/promises';
import { type TestNode, within } from '@seriatim/testkit';
import { subjectOf } from './consumers.js';
import type { Recorder } from './history.js';
import { Link } from './link.js';
import type { Publisher } from './publisher.js';

const ANSWER_MS = 2000;

/** A client whose every connection has a will of its own. CONNACK is the promise that it will be published. */
export function testator(name: string, pickPort: () => number, record: Recorder): Link {
  let count = 0;
  const subject = () => ({ stream: 'wills', key: `${name}-${count}`, number: 1 });
  return new Link({
    pickPort,
    connect: () => {
      count++;
      record({ type: 'sent', ...subject() });
      return {
        clientId: subject().key,
        will: { topic: `wills/${subject().key}`, payload: Buffer.from('{"n":1}'), qos: 2 },
      };
    },
    onOpen: () => record({ type: 'acknowledged', ...subject() }),
    onPacket: () => {},
  });
}

/** Reads every retained value through a new connection. Resolves with false if that took too long. */
export async function readRetained(
  { acknowledged }: Publisher,
  pickPort: () => number,
  record: Recorder,
): Promise<boolean> {
  const floors = new Map(acknowledged);
  const link: Link = new Link({
    pickPort,
    connect: () => ({ clientId: '' }),
    onOpen: () =>
      link.send({ cmd: 'subscribe', messageId: 1, subscriptions: [{ topic: 'retained/#', qos: 0 }] }),
    onPacket: (packet) => {
      if (packet.cmd !== 'publish' || !packet.retain) return;
      const subject = subjectOf(packet);
      record({ type: 'read', ...subject, floor: floors.get(subject.key) ?? 0 });
      floors.delete(subject.key);
    },
  });
  // A live value may hide the retained one, so not every key need come while they are being published.
  for (let waitedMs = 0; floors.size > 0 && waitedMs < ANSWER_MS; waitedMs += 20) await sleep(20);
  link.stop();
  return floors.size === 0;
}

/** Changes a setting of a busy destination through one node, and reads it back through another. */
export class SettingsWriter {
  private written = 0;
  private acknowledged = 0;
  private revision: number | undefined;

  constructor(
    private readonly name: string,
    private readonly settings: object,
    private readonly record: Recorder,
  ) {}

  /** Resolves with false if a fault got in the way. */
  async change(node: TestNode): Promise<boolean> {
    if (this.revision === undefined) return false;
    const subject = { stream: 'settings', key: this.name, number: ++this.written };
    this.record({ type: 'sent', ...subject });
    // The guard keeps a write that was given up on from landing after a later one.
    const answer = await this.call(
      node,
      'PUT',
      { ...this.settings, maxKeys: BASE + subject.number },
      { 'if-match': `"${this.revision}"` },
    );
    if (!answer) return false;
    this.acknowledged = subject.number;
    this.record({ type: 'acknowledged', ...subject });
    return true;
  }

  async read(node: TestNode): Promise<boolean> {
    const floor = this.acknowledged;
    const answer = await this.call(node, 'GET');
    if (!answer) return false;
    this.revision = answer.revision;
    this.record({ type: 'read', stream: 'settings', key: this.name, number: answer.maxKeys - BASE, floor });
    return true;
  }

  private async call(node: TestNode, method: string, body?: object, headers?: Record<string, string>) {
    const calling = node.api<{ maxKeys: number; revision: number }>(
      method,
      `/destinations/${this.name}`,
      body,
      headers,
    );
    const answer = await within(calling, () => 'an answer', ANSWER_MS).catch(() => undefined);
    if (answer && ![200, 412, 503].includes(answer.status))
      throw new Error(`${method} gave ${JSON.stringify(answer.body)}`);
    return answer?.status === 200 ? answer.body : undefined;
  }
}

/** The default of `maxKeys`. */
const BASE = 10_000_000;
