import type { Verdict } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { clip } from '../text/format.js';
import { toMarkdownCell, toMarkdownText } from '../text/markdown.js';
import { listTotals } from './console.js';
import { getOutcomeMark, listShownCriteria } from './criteria.js';
import type { ReportTable } from './figures.js';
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
import type { RunView } from './view.js';

const MAX_ROWS = 40;
const MAX_CELL_CHARS = 200;
/** A criterion's message ends with the fix, so it is truncated later than other cells. */
const MAX_CRITERION_CHARS = 600;
const RANKS = ['broken', 'unproven', undefined, 'held'];
/** GitHub refuses a comment of over 65,536 characters. */
const MAX_CHARS = 60_000;
const ICONS: Record<Verdict, string> = {
  Passed: '✅',
  Failed: '❌',
  Error: '❌',
  Inconclusive: '⚠️',
  Aborted: '⚠️',
};

/** Returns an empty string for a table without rows. */
export function formatMarkdownTable(
  { header, rows, words }: ReportTable,
  maxRows = MAX_ROWS,
  maxCellChars = MAX_CELL_CHARS,
): string {
  if (rows.length === 0) return '';
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const [top = '', ...body] = [header, ...rows.slice(0, maxRows)].map((row) =>
    line(row.map((cell) => toMarkdownCell(clip(cell, maxCellChars)))),
  );
  const more =
    rows.length > maxRows ? ['', `And ${rows.length - maxRows} more rows in the HTML report.`] : [];
  return [top, line(header.map((_name, i) => (words.includes(i) ? '---' : '--:'))), ...body, ...more].join(
    '\n',
  );
}

/** Wraps `body` in a collapsed section. `title` is not escaped, so it must not come from a user. */
export function collapseSection(title: string, body: string): string {
  return body && `<details><summary>${title}</summary>\n\n${body}\n\n</details>`;
}

/** Joins the blocks that are not empty, and drops the blocks that do not fit in a GitHub comment. */
export function joinMarkdownBlocks(blocks: readonly string[]): string {
  let room = MAX_CHARS;
  const kept = blocks.filter((block) => (room -= block.length + 2) >= 0 && block !== '');
  return `${[...kept, ...(room < 0 ? ['The HTML report has the rest.'] : [])].join('\n\n')}\n`;
}

/** Lists the criteria that did not hold first. */
function criteriaTable(result: Result): ReportTable {
  const rows = listShownCriteria(result)
    .toSorted((a, b) => RANKS.indexOf(a.outcome) - RANKS.indexOf(b.outcome))
    .map((row) => [getOutcomeMark(row), row.name, row.detail]);
  return { header: ['', 'criterion', 'result'], rows, words: [0, 1, 2] };
}

export function formatVerdictHeading(name: string, verdict: Verdict | undefined): string {
  return `### ${verdict ? ICONS[verdict] : '⏳'} ${toMarkdownText(name)}: ${verdict ?? 'running'}`;
}

/** Formats a summary for a pull request or a CI job's page. */
export function formatMarkdownReport({ name, result }: Pick<RunView, 'name' | 'result'>): string {
  const { verdict, reason = '', message = '', notes } = result;
  const figures = [
    listTotals(result)
      .map(([label = '', text = '']) => `- **${label}:** ${toMarkdownText(text)}`)
      .join('\n'),
    ...[
      buildK6MetricsTable,
      buildStepsTable,
      buildSuccessesTable,
      buildErrorsTable,
      buildLevelsTable,
      buildBaselineTable,
    ].map((table) => formatMarkdownTable(table(result))),
    ...Object.entries({
      Scenarios: buildScenariosTable,
      [result.k6 ? 'Groups' : 'Flows']: buildFlowsTable,
      Checks: buildChecksTable,
      Series: buildSeriesTable,
      'Service metrics': buildObservedTable,
      'Request timings': buildK6TimingsTable,
      'Latency breakdown': buildPartsTable,
      'Slowest requests': buildSlowestTable,
    }).map(([title, table]) => collapseSection(title, formatMarkdownTable(table(result)))),
  ];
  return joinMarkdownBlocks([
    formatVerdictHeading(name, verdict),
    verdict ? `**${reason}:** ${toMarkdownText(message)}` : '',
    ...notes.map((note) => `> **Note:** ${toMarkdownText(note)}`),
    formatMarkdownTable(criteriaTable(result), MAX_ROWS, MAX_CRITERION_CHARS),
    ...(result.sent > 0 || result.startedAt ? figures : []),
  ]);
}
