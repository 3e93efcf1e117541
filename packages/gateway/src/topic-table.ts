import { LAST_TOPIC_ID } from './codec/packets.js';
import { limits } from './limits.js';

export interface Topic {
  readonly id: number;
  readonly name: string;
  /** Resolves when Redis has it. Only then may the client learn its id. */
  readonly stored: Promise<void>;
  /** Whether the client has the id, or has refused it. */
  status: 'untold' | 'known' | 'declined';
}

/** The id that comes `count` after `id`. */
export const idAfter = (id: number, count: number) => ((id - 1 + count) % LAST_TOPIC_ID) + 1;

interface Options {
  firstId: number;
  /** Those that are stored already, in the order of their ids. */
  names: readonly string[];
  most: number;
  /** Stores the name that has this place among them. */
  store(place: number, name: string): Promise<void>;
}

/** One session's registered topics (§7.3). An id keeps its meaning for as long as the session lasts. */
export class TopicTable {
  private readonly byId = new Map<number, Topic>();
  private readonly byName = new Map<string, Topic>();
  private bytes = 0;

  constructor(private readonly options: Options) {
    for (const name of options.names) this.add(name, Promise.resolve());
  }

  withId(id: number): Topic | undefined {
    return this.byId.get(id);
  }

  named(name: string): Topic | undefined {
    return this.byName.get(name);
  }

  idsThatAre(status: Topic['status']): number[] {
    return [...this.byId.values()].filter((topic) => topic.status === status).map(({ id }) => id);
  }

  mark(ids: readonly number[], status: Topic['status']): void {
    for (const topic of ids.flatMap((id) => this.byId.get(id) ?? [])) topic.status = status;
  }

  hasRoomFor(name: string): boolean {
    if (this.byName.has(name)) return true;
    const bytes = Buffer.byteLength(name);
    return (
      this.byId.size < this.options.most &&
      bytes <= limits.topicBytes &&
      this.bytes + bytes <= limits.topicBytesPerClient
    );
  }

  /** Resolves once the name has an id in Redis, or with undefined if there is no room for it. */
  async assign(name: string): Promise<Topic | undefined> {
    if (!this.hasRoomFor(name)) return undefined;
    const topic = this.byName.get(name) ?? this.add(name, this.options.store(this.byId.size, name));
    await topic.stored;
    return topic;
  }

  private add(name: string, stored: Promise<void>): Topic {
    const topic: Topic = {
      id: idAfter(this.options.firstId, this.byId.size),
      name,
      stored,
      status: 'untold',
    };
    this.byId.set(topic.id, topic);
    this.byName.set(name, topic);
    this.bytes += Buffer.byteLength(name);
    return topic;
  }
}
