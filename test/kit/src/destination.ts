import { uniqueName } from './names.js';
import type { TestNode } from './node.js';
import { eventually } from './waiting.js';

export interface KeyState {
  key: string;
  state: string;
  next?: number;
  held: number;
  groups: Record<string, { state: string; backlog: number }>;
}

export interface DeadLetter {
  key?: string;
  reason: string;
  sequence?: number;
  topic: string;
  payload: string;
}

export type Stats = Record<
  'accepted' | 'duplicates' | 'skipped' | 'deadLetters' | 'messages' | 'bytes',
  number
>;

/** Creates a destination with a new name. Unless `settings` say otherwise, it captures `NAME/#`. */
export async function createDestination(node: TestNode, settings: object = {}): Promise<TestDestination> {
  const destination = new TestDestination(node, uniqueName('destination'));
  const { status, body } = await node.api('PUT', destination.path, {
    topics: [destination.topic('#')],
    ...settings,
  });
  if (status !== 201) throw new Error(`Creating a destination gave ${status}: ${JSON.stringify(body)}`);
  return destination;
}

/** A destination's names, and its state as one node reports it. */
export class TestDestination {
  constructor(
    readonly node: TestNode,
    readonly name: string,
  ) {}

  /** Its route in the API. */
  get path(): string {
    return `/destinations/${this.name}`;
  }

  topic(levels: string): string {
    return `${this.name}/${levels}`;
  }

  /** What a consumer subscribes to. */
  filter(group?: string): string {
    return `$destination/${this.name}${group ? `/${group}` : ''}`;
  }

  /** The same destination, seen through another node. */
  on(node: TestNode): TestDestination {
    return new TestDestination(node, this.name);
  }

  key(key: string): Promise<KeyState> {
    return this.#read(`keys/${encodeURIComponent(key)}`);
  }

  skip(key: string, group?: string) {
    return this.post(`keys/${encodeURIComponent(key)}/skip${group ? `?group=${group}` : ''}`);
  }

  post(route: string, body?: object) {
    return this.node.api('POST', `${this.path}/${route}`, body);
  }

  /** Every item of a list, read in pages of `limit`. */
  async list<Item>(route: string, query: Record<string, string> = {}, limit = 1000): Promise<Item[]> {
    const items: Item[] = [];
    const parameters = new URLSearchParams({ ...query, limit: String(limit) });
    for (;;) {
      const page = await this.#read<{ items: Item[]; next: string | null }>(`${route}?${parameters}`);
      items.push(...page.items);
      if (page.next === null) return items;
      parameters.set('cursor', page.next);
    }
  }

  /** Resolves when the key is in that state. */
  async until(key: string, state: string): Promise<void> {
    await eventually(async () => (await this.key(key)).state === state);
  }

  stats(): Promise<Stats> {
    return this.#read('stats');
  }

  deadLetters(): Promise<DeadLetter[]> {
    return this.list('dead-letters');
  }

  async #read<Body>(route: string): Promise<Body> {
    const { status, body } = await this.node.api<Body>('GET', `${this.path}/${route}`);
    if (status !== 200) throw new Error(`GET ${this.path}/${route} gave ${status}: ${JSON.stringify(body)}`);
    return body;
  }
}

/** Settings for a standard destination that is keyed by the topic's second level and numbered by `{"n": 1}`. */
export const NUMBERED = { mode: 'standard', key: 'topic:1', sequence: 'json:n' } as const;

/** Payloads for a `NUMBERED` destination. */
export function numbered(...numbers: number[]): { n: number }[] {
  return numbers.map((n) => ({ n }));
}
