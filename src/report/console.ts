import stringWidth from 'string-width';
import { formatDuration } from '../api/grammar/duration.js';
import type { Status } from '../api/resource/status.js';
import type { Verdict } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { clip, formatCount, formatPercent, oneLine, plural } from '../text/format.js';
import { markOf, shownCriteria } from './criteria.js';
import { errorRateOf, formatBytes, formatTime, rateOf, requestsOf, type Table } from './figures.js';
import {
  baselineTable,
  checksTable,
  errorsTable,
  flowsTable,
  levelsTable,
  observedTable,
  partsTable,
  scenariosTable,
  seriesTable,
  slowestTable,
  stepsTable,
} from './tables.js';

export type Colour = 'green' | 'red' | 'yellow' | 'dim' | 'bold';
export type Paint = (colour: Colour, text: string) => string;

export const NO_PAINT: Paint = (_colour, text) => text;

const COLOURS: Record<Verdict, Colour> = {
  Passed: 'green',
  Failed: 'red',
  Error: 'red',
  Inconclusive: 'yellow',
  Aborted: 'yellow',
};
const OUTCOME_COLOURS = { held: 'green', broken: 'red', unproven: 'yellow' } as const;
const MAX_ROWS = 40;
const MAX_NAME_WIDTH = 50;

/** The spaces that fill a column of `width` beside `text`, in which a character may take two cells. */
function padding(text: string, width = 0): string {
  return ' '.repeat(Math.max(0, width - stringWidth(text)));
}

export function drawTable({ header, rows, words }: Table, paint: Paint, maxRows = MAX_ROWS): string[] {
  if (rows.length === 0) return [];
  const last = header.length - 1;
  const cells = [header, ...rows.slice(0, maxRows)].map((row) =>
    row.map((cell, i) => clip(oneLine(cell), i === last ? 160 : 50)),
  );
  const widths = header.map((_name, i) => Math.max(...cells.map((row) => stringWidth(row[i] ?? ''))));
  const [top = '', ...body] = cells.map((row) =>
    row
      .map((cell, i) =>
        words.includes(i) ? cell + padding(cell, widths[i]) : padding(cell, widths[i]) + cell,
      )
      .join('  ')
      .trimEnd(),
  );
  return [
    paint('dim', top),
    ...body,
    ...(rows.length > maxRows ? [`and ${rows.length - maxRows} more, which --json and --html have`] : []),
  ];
}

/** The run's totals, each with its label. */
export function totalsOf(result: Result): string[][] {
  const { load, unsent = 0, errors, bytes, elapsedMs, iterations, dropped, generator } = result;
  return [
    ['load', load],
    [
      'requests',
      `${formatCount(requestsOf(result))} in ${formatDuration(elapsedMs < 1000 ? elapsedMs : Math.round(elapsedMs / 100) * 100)} (${formatCount(rateOf(result))}/s), ${plural(errors, 'error')} (${errorRateOf(result)}), ${formatBytes(bytes)} received`,
    ],
    ...(unsent > 0
      ? [
          [
            'unsent',
            `${plural(unsent, 'failure')} with no request, counted in the errors and in "sent" below`,
          ],
        ]
      : []),
    [
      'iterations',
      `${formatCount(iterations.started)} started, ${formatCount(iterations.failed)} failed, ${formatCount(dropped)} dropped`,
    ],
    [
      'workers',
      `${generator.workers}; the busiest was ${formatPercent(Number(generator.utilization.toFixed(2)))} busy`,
    ],
  ];
}

/** Indented, with a blank line between them, and then `last`. */
export function sectionsText(sections: readonly string[][], last: string): string {
  const body = sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => `  ${line}\n`).join(''));
  return `${['', ...body, last].join('\n')}\n`;
}

function criteriaLines(result: Result, paint: Paint): string[] {
  const rows = shownCriteria(result);
  const width = Math.min(MAX_NAME_WIDTH, Math.max(0, ...rows.map(({ name }) => stringWidth(name))));
  return rows.map((row) => {
    const mark = paint(row.outcome ? OUTCOME_COLOURS[row.outcome] : 'dim', markOf(row));
    return `${mark} ${oneLine(row.name)}${padding(row.name, width)}  ${paint('dim', oneLine(row.detail))}`;
  });
}

/** The summary at a run's end. The verdict comes last, where the eye is. */
export function summaryText(result: Result, paint: Paint): string {
  const { verdict, reason = '', message = '', notes } = result;
  const figures = [
    totalsOf(result).map(([label = '', text = '']) => `${label.padEnd(12)}${text}`),
    ...[
      scenariosTable,
      stepsTable,
      partsTable,
      flowsTable,
      checksTable,
      seriesTable,
      observedTable,
      slowestTable,
      errorsTable,
      levelsTable,
      baselineTable,
    ].map((table) => drawTable(table(result), paint)),
  ];
  const sections = [
    ...(result.sent > 0 || result.startedAt ? figures : []),
    criteriaLines(result, paint),
    notes.map((note) => `${paint('yellow', 'note')} ${oneLine(note)}`),
  ];
  const last = verdict
    ? `${paint('bold', paint(COLOURS[verdict], verdict))} (${reason}): ${oneLine(message)}`
    : 'Under way';
  return sectionsText(sections, last);
}

/** One line on a run under way. */
export function progressText(
  { phase = 'Pending', message = '' }: { phase?: string; message?: string },
  result: Status['results'],
): string {
  if (!result?.startedAt) return oneLine(`${phase}: ${message}`);
  const { elapsedMs, users, sent, errors, dropped, latencyMs, capacity, lastPeriod } = result;
  // The latency of a whole search mixes all of its levels.
  const recent = lastPeriod && `p95 ${formatTime(lastPeriod.p95)} in the last ${lastPeriod.seconds}s`;
  const figures = [
    plural(users, 'user'),
    `${formatCount(sent)} sent`,
    plural(errors, 'error'),
    ...(dropped > 0 ? [`${formatCount(dropped)} dropped`] : []),
    capacity ? recent : `p95 ${formatTime(latencyMs.p95)}`,
  ].filter(Boolean);
  return oneLine(
    `${formatDuration(Math.floor(elapsedMs / 1000) * 1000)} ${phase}: ${figures.join(', ')}. ${message}`,
  );
}
