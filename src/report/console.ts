import stringWidth from 'string-width';
import { formatDuration } from '../api/grammar/duration.js';
import type { Status } from '../api/resource/status.js';
import type { Verdict } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { formatBytes, clip, formatCount, formatPercent, toOneLine, plural } from '../text/format.js';
import { getOutcomeMark, listShownCriteria, type CriterionRow } from './criteria.js';
import {
  describeStatuses,
  formatErrorRate,
  formatTime,
  computeRequestRate,
  countRequests,
  type ReportTable,
} from './figures.js';
import { buildK6MetricsTable, buildK6TimingsTable } from './k6-tables.js';
import {
  buildBaselineTable,
  buildChecksTable,
  buildErrorsTable,
  buildFlowsTable,
  buildLevelsTable,
  buildObservedTable,
  buildPartsTable,
  buildScenariosTable,
  buildSeriesTable,
  buildSlowestTable,
  buildStepsTable,
  buildSuccessesTable,
} from './tables.js';

export type Color = 'green' | 'red' | 'yellow' | 'dim' | 'bold';
export type Paint = (color: Color, text: string) => string;

export const NO_PAINT: Paint = (_color, text) => text;

const COLORS: Record<Verdict, Color> = {
  Passed: 'green',
  Failed: 'red',
  Error: 'red',
  Inconclusive: 'yellow',
  Aborted: 'yellow',
};
const OUTCOME_COLORS = { held: 'green', broken: 'red', unproven: 'yellow' } as const;
const MAX_ROWS = 40;
const MAX_NAME_WIDTH = 50;

/** Returns the spaces that pad `text` to `width` terminal cells. A character may take two cells. */
function padding(text: string, width = 0): string {
  return ' '.repeat(Math.max(0, width - stringWidth(text)));
}

export function drawTable({ header, rows, words }: ReportTable, paint: Paint, maxRows = MAX_ROWS): string[] {
  if (rows.length === 0) return [];
  const last = header.length - 1;
  const cells = [header, ...rows.slice(0, maxRows)].map((row) =>
    row.map((cell, i) => clip(toOneLine(cell), i === last ? 160 : 50)),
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
    ...(rows.length > maxRows ? [`and ${rows.length - maxRows} more rows: see --json or --html`] : []),
  ];
}

/** Returns the totals of a run as pairs of a label and a text. */
export function listTotals(result: Result): string[][] {
  const {
    load,
    unsent = 0,
    errors,
    bytes,
    bytesSent = 0,
    elapsedMs,
    iterations,
    dropped,
    generator,
  } = result;
  const statuses = describeStatuses(result);
  const uploaded = bytesSent > 0 ? `, ${formatBytes(bytesSent)} sent` : '';
  return [
    ['load', load],
    [
      'requests',
      `${formatCount(countRequests(result))} in ${formatDuration(elapsedMs < 1000 ? elapsedMs : Math.round(elapsedMs / 100) * 100)} (${formatCount(computeRequestRate(result))}/s), ${plural(errors, 'error')} (${formatErrorRate(result)}), ${formatBytes(bytes)} received${uploaded}`,
    ],
    ...(statuses ? [['statuses', statuses]] : []),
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

/** Indents the sections, separates them with blank lines, and ends with the line `last`. */
export function joinSections(sections: readonly string[][], last: string): string {
  const body = sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => `  ${line}\n`).join(''));
  return `${['', ...body, last].join('\n')}\n`;
}

export function paintVerdict(verdict: Verdict, paint: Paint): string {
  return paint('bold', paint(COLORS[verdict], verdict));
}

function formatCriteria(rows: readonly CriterionRow[], paint: Paint): string[] {
  const width = Math.min(MAX_NAME_WIDTH, Math.max(0, ...rows.map(({ name }) => stringWidth(name))));
  return rows.map((row) => {
    const mark = paint(row.outcome ? OUTCOME_COLORS[row.outcome] : 'dim', getOutcomeMark(row));
    return `${mark} ${toOneLine(row.name)}${padding(row.name, width)}  ${paint('dim', toOneLine(row.detail))}`;
  });
}

/** The tables of the summary, in order. Without `--verbose`, only those marked `true` are printed, and for a k6 script also those marked `k6`. */
const TABLES: [build: (result: Result) => ReportTable, byDefault: boolean | 'k6'][] = [
  [buildScenariosTable, false],
  [buildStepsTable, true],
  [buildSuccessesTable, true],
  [buildPartsTable, false],
  [buildFlowsTable, false],
  [buildChecksTable, 'k6'],
  [buildK6MetricsTable, true],
  [buildK6TimingsTable, false],
  [buildSeriesTable, false],
  [buildObservedTable, false],
  [buildSlowestTable, false],
  [buildErrorsTable, true],
  [buildLevelsTable, true],
  [buildBaselineTable, false],
];

/**
 * Formats the summary of a run: the totals, the steps, what did not hold, and the verdict. The verdict comes last, next
 * to the shell's prompt. `verbose` adds the other tables and the thresholds that held.
 */
export function formatSummary(result: Result, paint: Paint, verbose = false): string {
  const { verdict, reason = '', message = '', notes, k6 } = result;
  const figures = [
    listTotals(result).map(([label = '', text = '']) => `${label.padEnd(12)}${text}`),
    ...TABLES.filter(([, byDefault]) => verbose || (byDefault === 'k6' ? k6 : byDefault)).map(([build]) =>
      drawTable(build(result), paint),
    ),
  ];
  const criteria = listShownCriteria(result).filter(
    ({ outcome }) => verbose || k6 !== undefined || outcome !== 'held',
  );
  const sections = [
    ...(result.sent > 0 || result.startedAt ? figures : []),
    formatCriteria(criteria, paint),
    notes.map((note) => `${paint('yellow', 'note')} ${toOneLine(note)}`),
  ];
  const last = verdict ? `${paintVerdict(verdict, paint)} (${reason}): ${toOneLine(message)}` : 'Running';
  return joinSections(sections, last);
}

/** Formats one line of progress for a run that has not finished. */
export function formatProgress(
  { phase = 'Pending', message = '' }: { phase?: string; message?: string },
  result: Status['results'],
): string {
  if (!result?.startedAt) return toOneLine(`${phase}: ${message}`);
  const { elapsedMs, users, sent, errors, dropped, latencyMs, capacity, lastPeriod } = result;
  // In a capacity search, the overall latency mixes all levels, so the latest period is shown instead.
  const recent = lastPeriod && `p95 ${formatTime(lastPeriod.p95)} in the last ${lastPeriod.seconds}s`;
  const figures = [
    plural(users, 'user'),
    `${formatCount(sent)} sent`,
    plural(errors, 'error'),
    ...(dropped > 0 ? [`${formatCount(dropped)} dropped`] : []),
    capacity ? recent : `p95 ${formatTime(latencyMs.p95)}`,
  ].filter(Boolean);
  return toOneLine(
    `${formatDuration(Math.floor(elapsedMs / 1000) * 1000)} ${phase}: ${figures.join(', ')}. ${message}`,
  );
}
