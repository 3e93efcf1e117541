import { isUtf8 } from 'node:buffer';
import { topicProblem } from '@seriatim/protocol';
import type { TopicId } from './codec/packets.js';

const SHORT_BYTES = 2;

/** The topics that need no registration: predefined and short ones (§6.7). */
export class FixedTopics {
  private readonly ids: Map<string, number>;

  constructor(private readonly predefined: Record<string, string>) {
    this.ids = new Map(Object.entries(predefined).map(([id, name]) => [name, Number(id)]));
  }

  nameOf({ kind, id }: TopicId): string | undefined {
    if (kind !== 'short') return kind === 'predefined' ? this.predefined[id] : undefined;
    const bytes = Buffer.from([id >> 8, id & 0xff]);
    return isUtf8(bytes) && !topicProblem(bytes.toString()) ? bytes.toString() : undefined;
  }

  idOf(name: string): TopicId | undefined {
    const id = this.ids.get(name);
    if (id !== undefined) return { kind: 'predefined', id };
    if (Buffer.byteLength(name) !== SHORT_BYTES) return undefined;
    return { kind: 'short', id: Buffer.from(name).readUInt16BE() };
  }
}
