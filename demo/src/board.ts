import { clearScreenDown, moveCursor } from 'node:readline';

const NAME_COLUMNS = 9;
const ARRIVED_COLUMNS = 32;

/** Each order's versions as they arrived, beside them as they were handled. It is live on a terminal. */
export class Board {
  readonly #rows: Map<string, { arrived: number[]; handled: number[] }>;
  #drawnLines = 0;

  constructor(orders: readonly string[]) {
    this.#rows = new Map(orders.map((order) => [order, { arrived: [], handled: [] }]));
  }

  arrived(order: string, version: number): void {
    this.#rows.get(order)?.arrived.push(version);
    this.#redraw();
  }

  handled(order: string, version: number): void {
    this.#rows.get(order)?.handled.push(version);
    this.#redraw();
  }

  /** Prints a line above the board. */
  note(text: string): void {
    this.#erase();
    console.log(`${text}\n`);
    this.#redraw();
  }

  finish(): void {
    this.#erase();
    console.log(this.#lines().join('\n'));
  }

  #redraw(): void {
    if (!process.stdout.isTTY) return;
    this.#erase();
    // A line that wrapped would throw off the count of lines to erase.
    const lines = this.#lines().map((line) => line.slice(0, process.stdout.columns - 1));
    console.log(lines.join('\n'));
    this.#drawnLines = lines.length;
  }

  #erase(): void {
    if (this.#drawnLines === 0) return;
    moveCursor(process.stdout, 0, -this.#drawnLines);
    clearScreenDown(process.stdout);
    this.#drawnLines = 0;
  }

  #lines(): string[] {
    const line = (name: string, left: string, right: string) =>
      `${name.padEnd(NAME_COLUMNS)}${left.padEnd(ARRIVED_COLUMNS)} | ${right}`;
    const rows = [...this.#rows].map(([order, row]) =>
      line(order, row.arrived.join(' '), row.handled.join(' ')),
    );
    return [line('', 'arrived', 'handled'), ...rows];
  }
}
