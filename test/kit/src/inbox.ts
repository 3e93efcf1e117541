import { inspect } from 'node:util';
import { within } from './waiting.js';

const SHOWN_ITEMS = 20;

/** Things that have arrived and were not yet taken, in order. It serves one reader at a time. */
export class Inbox<T> {
  readonly #items: T[] = [];
  readonly #show: (item: T) => unknown;
  #closedBecause: string | undefined;
  #wake: (() => void) | undefined;

  /** `show` shortens an item for error messages. */
  constructor(show: (item: T) => unknown = (item) => item) {
    this.#show = show;
  }

  get waiting(): readonly T[] {
    return this.#items;
  }

  push(item: T): void {
    this.#items.push(item);
    this.#wake?.();
  }

  /** Nothing more will come. What is here can still be taken; a wait for more fails at once. */
  close(reason: string): void {
    this.#closedBecause ??= reason;
    this.#wake?.();
  }

  async next(): Promise<T> {
    const [item] = await this.take(1);
    return item as T;
  }

  async take(count: number): Promise<T[]> {
    await this.#waitFor(() => this.#items.length >= count, `${count} to arrive`);
    return this.#items.splice(0, count);
  }

  /** Takes everything up to a marker, and returns what came before it. This shows that nothing else came. */
  async before(isMarker: (item: T) => boolean): Promise<T[]> {
    await this.#waitFor(() => this.#items.some(isMarker), 'the marker');
    return this.#items.splice(0, this.#items.findIndex(isMarker) + 1).slice(0, -1);
  }

  /** Takes the first item that matches, and leaves the others. */
  async pick(matches: (item: T) => boolean): Promise<T> {
    await this.#waitFor(() => this.#items.some(matches), String(matches));
    return this.#items.splice(this.#items.findIndex(matches), 1)[0] as T;
  }

  async #waitFor(isMet: () => boolean, what: string): Promise<void> {
    if (this.#wake) throw new Error('This inbox already has a reader waiting');
    const describe = () =>
      `${what}; have ${this.#items.length}: ${inspect(this.#items.slice(-SHOWN_ITEMS).map(this.#show))}`;
    const woken = new Promise<void>((resolve) => {
      this.#wake = () => {
        if (isMet() || this.#closedBecause) resolve();
      };
      this.#wake();
    });
    try {
      await within(woken, describe);
    } finally {
      this.#wake = undefined;
    }
    if (!isMet()) throw new Error(`${this.#closedBecause} while waiting for ${describe()}`);
  }
}
