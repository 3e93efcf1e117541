import type { Comparison } from '../compare.js';
import { medianRate } from '../measure.js';
import { whole } from './markdown.js';

const [WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT] = [720, 150, 480, 22];

const text = (x: number, y: number, content: string, weight = 'normal') =>
  `<text x="${x}" y="${y}" font-weight="${weight}">${content.replace(/[<&]/g, (sign) => `&#${sign.charCodeAt(0)};`)}</text>`;

/** An SVG of the rates, for the workloads that have peers and run at full speed. Each has its own scale. */
export function drawChart(comparisons: readonly Comparison[]): string {
  const shapes: string[] = [];
  let y = 0;
  for (const { workload, builds, peers } of comparisons) {
    const results = [...builds, ...peers];
    if (results.length < 2 || workload.perSecond) continue;
    y += ROW_HEIGHT * 1.5;
    shapes.push(text(10, y, `${workload.name}, messages a second`, 'bold'));
    const highest = Math.max(...results.map(medianRate));
    for (const [index, result] of results.entries()) {
      y += ROW_HEIGHT;
      const width = Math.ceil((BAR_WIDTH * medianRate(result)) / highest);
      shapes.push(
        text(10, y, result.broker.name),
        `<rect x="${LABEL_WIDTH}" y="${y - 13}" width="${width}" height="16" fill="${index === 0 ? '#1f6feb' : '#8c959f'}"/>`,
        text(LABEL_WIDTH + width + 6, y, whole(medianRate(result))),
      );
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
