import type { Comparison } from '../compare.js';
import { median } from '../statistics.js';
import { rate } from './figures.js';
import { rounded } from './markdown.js';
import { type Entry, entriesOf, poolEntries } from './pool.js';

const [WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT] = [720, 200, 440, 24];
const COLOURS = { required: '#1f6feb', promised: '#8c959f', none: '#d8dee4' };

const text = (x: number, y: number, content: string, weight = 'normal') =>
  `<text x="${x}" y="${y}" font-weight="${weight}">${content.replace(/[<&]/g, (sign) => `&#${sign.charCodeAt(0)};`)}</text>`;

/** The pool beside its peers or, in a run without that, each workload that has peers and runs at full speed. */
function panelsOf(comparisons: readonly Comparison[]): { name: string; entries: Entry[] }[] {
  const entries = poolEntries(comparisons);
  if (entries.length > 0) return [{ name: 'pool', entries }];
  return comparisons
    .filter(({ workload, peers }) => peers.length > 0 && !workload.perSecond)
    .map((comparison) => ({ name: comparison.workload.name, entries: entriesOf(comparison) }));
}

/** A bar is the median rate, and the line across its end runs from the lowest to the highest. */
function drawBar({ label, result }: Entry, y: number, fullScale: number): string[] {
  const rates = result.rounds.map(rate);
  const x = (value: number) => LABEL_WIDTH + Math.ceil((BAR_WIDTH * value) / fullScale);
  const [lowest, middle, highest] = [x(Math.min(...rates)), x(median(rates)), x(Math.max(...rates))];
  return [
    text(10, y, label),
    `<rect x="${LABEL_WIDTH}" y="${y - 13}" width="${middle - LABEL_WIDTH}" height="16" fill="${COLOURS[result.broker.order]}"/>`,
    `<path d="M${lowest} ${y - 5}H${highest}" stroke="#24292f"/>`,
    text(highest + 6, y, rounded(median(rates))),
  ];
}

/** An SVG of the rates. Each panel has its own scale. */
export function drawChart(comparisons: readonly Comparison[]): string {
  const shapes: string[] = [];
  let y = 0;
  for (const { name, entries } of panelsOf(comparisons)) {
    y += ROW_HEIGHT * 1.5;
    shapes.push(text(10, y, `Messages a second in the ${name} shape: the median, and the range`, 'bold'));
    const fullScale = Math.max(...entries.flatMap(({ result }) => result.rounds.map(rate)));
    for (const entry of entries) {
      y += ROW_HEIGHT;
      shapes.push(...drawBar(entry, y, fullScale));
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + ROW_HEIGHT}" font-family="sans-serif" font-size="13">`,
    '<title>Messages a second, for Seriatim and its peers</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
