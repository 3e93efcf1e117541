// Numbers and tables, in the form that docs/performance.md has them.
import { median } from '../statistics.js';

type Format = (value: number) => string;

const ifKnown =
  (format: Format): Format =>
  (value) =>
    Number.isFinite(value) ? format(value) : '';

export const whole = ifKnown((value) => Math.round(value).toLocaleString('en-US'));
export const tenths = ifKnown((value) => value.toFixed(1));
/** Three digits at most, since no figure repeats more closely than that. */
export const rounded = ifKnown((value) =>
  value < 100 ? tenths(value) : whole(Number(value.toPrecision(3))),
);
export const ratio = ifKnown((value) =>
  value < 0.1 ? value.toPrecision(2) : value.toFixed(value < 10 ? 2 : 1),
);

/** The median, then the lowest and the highest. */
export function withSpread(values: readonly number[], format: Format): string {
  const middle = format(median(values));
  if (middle === '' || values.length === 1) return middle;
  return `${middle} (${format(Math.min(...values))}–${format(Math.max(...values))})`;
}

export function table(headings: string[], rows: string[][]): string {
  const all = [headings, ...rows];
  const widths = headings.map((_, column) => Math.max(3, ...all.map((cells) => cells[column]?.length ?? 0)));
  const line = (cells: string[]) =>
    `| ${widths.map((width, column) => (cells[column] ?? '').padEnd(width)).join(' | ')} |`;
  return [headings, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}
