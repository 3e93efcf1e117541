import type { Page } from '@seriatim/client';
import { InvalidArgumentError } from 'commander';
import type { ApiFlags } from './api.js';

const WIDEST_CELL = 60;

type Cell = string | number | boolean | null | undefined;

/** Keys and payloads are other people's text, and must not be able to drive a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function shorten(text: string): string {
  const characters = [...text.slice(0, WIDEST_CELL * 2)];
  return characters.length > WIDEST_CELL ? `${characters.slice(0, WIDEST_CELL - 1).join('')}…` : text;
}

/** Keeps both ends, since a program's last words and an error's first are the ones that name the cause. */
export function shortenReason(text: string): string {
  const characters = [...text];
  if (characters.length <= WIDEST_CELL) return text;
  // One that has lost its start already is the end of a command's standard error.
  const start = text.startsWith('…') ? 0 : WIDEST_CELL / 2;
  return [...characters.slice(0, start), '…', ...characters.slice(start + 1 - WIDEST_CELL)].join('');
}

export function table(headings: string[], rows: Cell[][]): string {
  const lines = [headings, ...rows].map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = headings.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, line[column]?.length ?? 0), 0),
  );
  return lines
    .map((line) =>
      line
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** Prints the value for programs with --json, and otherwise the text for people. */
export function show({ json }: Pick<ApiFlags, 'json'>, value: unknown, text: () => string): void {
  process.stdout.write(`${json ? JSON.stringify(value, null, 2) : text()}\n`);
}

/** A remark for people. It goes to standard error, so that it never mixes with the result. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function showList<Item>(
  flags: ApiFlags,
  { items, next }: Page<Item>,
  none: string,
  text: (items: Item[]) => string,
): void {
  show(flags, items, () => (items.length === 0 ? none : text(items)));
  if (next !== null) note('There may be more. Raise --limit to see them.');
}

export function wholeNumber(least: number, most?: number): (text: string) => number {
  return (text) => {
    const number = Number(text);
    if (/^\d{1,16}$/.test(text) && number >= least && number <= (most ?? Number.MAX_SAFE_INTEGER))
      return number;
    throw new InvalidArgumentError(
      `It must be a whole number from ${least}${most === undefined ? '' : ` to ${most}`}.`,
    );
  };
}

/** Progress goes to standard error: one line that is redrawn on a terminal, and a line every few seconds elsewhere. */
export class Progress {
  private shownAt = performance.now();

  update(text: string): void {
    const { isTTY } = process.stderr;
    if (performance.now() - this.shownAt < (isTTY ? 100 : 2000)) return;
    this.shownAt = performance.now();
    process.stderr.write(isTTY ? `\r\x1b[K${text}` : `${text}\n`);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
