import uPlot from 'uplot';
import { card, element } from './dom.js';

export interface Line<Row> {
  label: string;
  /** The name of a color in the style sheet. */
  color: string;
  value: (row: Row) => number | undefined;
  filled?: boolean;
  dashed?: boolean;
}

export interface ChartSpec<Row> {
  title: string;
  x: { label: string; value: (row: Row) => number; format: (value: number) => string; isTime: boolean };
  format: (value: number) => string;
  lines: Line<Row>[];
  /** The lowest allowed maximum of the y axis. */
  top?: number;
  height?: number;
  /** The range of the x axis, for charts that share an axis. Default: the range of the rows. */
  span?: () => [number, number];
}

const HEIGHT = 190;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400];

/** The color is read at each redraw, so that a chart follows a switch between the light and dark themes. */
function readColor(name: string, alpha = ''): () => string {
  return () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() + alpha;
}

function buildOptions<Row>(
  { x, format, lines, top = 0, height = HEIGHT, span }: ChartSpec<Row>,
  width: number,
): uPlot.Options {
  const axis = {
    stroke: readColor('muted'),
    font: '11px system-ui, sans-serif',
    ticks: { show: false },
    grid: { stroke: readColor('line'), width: 1 },
  };
  const legend =
    (show: (value: number) => string): uPlot.Series['value'] =>
    (plot, value: number | null, index) => {
      const shown = value ?? plot.data[index]?.at(-1);
      return typeof shown === 'number' ? show(shown) : '–';
    };
  return {
    width,
    height,
    cursor: { y: false, drag: { x: false }, ...(x.isTime && { sync: { key: 'run' } }) },
    scales: {
      x: { time: false, ...(span && { range: span }) },
      y: {
        range: (_plot, min, max) => [Math.min(0, min * 1.1), Math.max(top, max * 1.1) || Number(min >= 0)],
      },
    },
    axes: [
      {
        ...axis,
        grid: { show: false },
        size: 28,
        space: 60,
        values: (_plot, ticks) => ticks.map((tick) => x.format(tick)),
        ...(x.isTime && { incrs: CLOCK_STEPS }),
      },
      { ...axis, size: 56, values: (_plot, ticks) => ticks.map((tick) => format(tick)) },
    ],
    series: [
      { label: x.label, value: legend(x.format) },
      ...lines.map(({ label, color, filled, dashed }) => ({
        label,
        value: legend(format),
        stroke: readColor(color),
        width: 1.75,
        ...(filled && { fill: readColor(color, '1f') }),
        ...(dashed && { dash: [5, 5] }),
        ...(x.isTime ? {} : { points: { show: true, size: 6 } }),
      })),
    ],
  };
}

export class Chart<Row> {
  readonly element: HTMLElement;
  private readonly holder = element('div', 'plot');
  private plot: uPlot | undefined;
  private labels = '';
  private readonly destroyed = new AbortController();

  constructor(private readonly spec: ChartSpec<Row>) {
    this.element = card(spec.title, this.holder);
    const resizing = new ResizeObserver(() =>
      this.plot?.setSize({ width: this.holder.clientWidth, height: spec.height ?? HEIGHT }),
    );
    const { signal } = this.destroyed;
    resizing.observe(this.holder);
    signal.addEventListener('abort', resizing.disconnect.bind(resizing));
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.plot?.redraw(), {
      signal,
    });
  }

  destroy(): void {
    this.destroyed.abort();
    this.plot?.destroy();
  }

  /** Hides each line that has no values, and hides the chart if it has no rows. */
  show(rows: readonly Row[]): void {
    this.element.hidden = rows.length === 0;
    const lines = this.spec.lines.filter(({ value }) => rows.some((row) => value(row) !== undefined));
    const data: uPlot.AlignedData = [
      rows.map(this.spec.x.value),
      ...lines.map(({ value }) => rows.map((row) => value(row) ?? null)),
    ];
    const labels = lines.map(({ label }) => label).join();
    if (this.plot && labels === this.labels) {
      this.plot.setData(data);
      return;
    }
    this.plot?.destroy();
    this.labels = labels;
    this.plot = new uPlot(buildOptions({ ...this.spec, lines }, this.holder.clientWidth), data, this.holder);
  }
}
