import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';

const HEIGHT = 150;
const SHORTEST_SECONDS = 60;
const compact = new Intl.NumberFormat('en', { notation: 'compact' });

interface Props {
  /** In seconds since 1970. */
  times: number[];
  /** A value is null where it is not known. */
  lines: [label: string, values: (number | null)[]][];
}

/** A canvas cannot use the theme's variables, so they are read off an element at each drawing. */
function colour(element: HTMLElement, name: string): () => string {
  return () => {
    element.style.outlineColor = `var(${name})`;
    return getComputedStyle(element).outlineColor;
  };
}

const timeRange = (first: number, last: number): uPlot.Range.MinMax => [
  first,
  Math.max(last, first + SHORTEST_SECONDS),
];

const figure = (value: number | null | undefined) =>
  typeof value === 'number' ? compact.format(Math.round(value)) : '–';

export function Chart({ times, lines }: Props) {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  useEffect(() => {
    const element = box.current as HTMLDivElement;
    const axis = {
      stroke: colour(element, '--muted'),
      ticks: { show: false },
      font: '11px system-ui, sans-serif',
    };
    const options: uPlot.Options = {
      width: element.clientWidth,
      height: HEIGHT,
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { range: ({ data: [times] }) => timeRange(times[0] ?? 0, times[times.length - 1] ?? 0) },
        y: { range: (_, _least, most) => [0, Math.max(4, most * 1.15)] },
      },
      axes: [
        { ...axis, grid: { show: false }, size: 24, space: 90, values: '{HH}:{mm}:{ss}' },
        {
          ...axis,
          grid: { stroke: colour(element, '--line'), width: 1 },
          size: 40,
          values: (_, ticks) => ticks.map((tick) => compact.format(tick)),
        },
      ],
      series: [
        {},
        ...lines.map((_, index) => ({
          stroke: colour(element, `--series-${index}`),
          width: 2,
          // One reading makes no line.
          points: {
            show: ({ data }: uPlot) => data[0].length <= 2,
            fill: colour(element, `--series-${index}`),
          },
        })),
      ],
    };
    const chart = new uPlot(options, undefined, element);
    plot.current = chart;
    const observer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([times, ...lines.map(([, values]) => values)]));
  return (
    <div class="chart">
      <p class="row">
        {lines.map(([label, values], index) => (
          <span key={label} class={`legend series-${index}`}>
            {label} <strong>{figure(values.at(-1))}</strong>
          </span>
        ))}
      </p>
      <div ref={box} aria-hidden="true" />
    </div>
  );
}
