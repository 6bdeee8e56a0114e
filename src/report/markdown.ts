import type { Verdict } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { clip } from '../text/format.js';
import { markdownCell, markdownText } from '../text/markdown.js';
import { totalsOf } from './console.js';
import { markOf, shownCriteria } from './criteria.js';
import type { Table } from './figures.js';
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
export function markdownTable(
  { header, rows, words }: Table,
  maxRows = MAX_ROWS,
  maxCellChars = MAX_CELL_CHARS,
): string {
  if (rows.length === 0) return '';
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const [top = '', ...body] = [header, ...rows.slice(0, maxRows)].map((row) =>
    line(row.map((cell) => markdownCell(clip(cell, maxCellChars)))),
  );
  const more =
    rows.length > maxRows ? ['', `And ${rows.length - maxRows} more rows in the HTML report.`] : [];
  return [top, line(header.map((_name, i) => (words.includes(i) ? '---' : '--:'))), ...body, ...more].join(
    '\n',
  );
}

/** Wraps `body` in a collapsed section. `title` is not escaped, so it must not come from a user. */
export function folded(title: string, body: string): string {
  return body && `<details><summary>${title}</summary>\n\n${body}\n\n</details>`;
}

/** Joins the blocks that are not empty, and drops the blocks that do not fit in a GitHub comment. */
export function markdownDocument(blocks: readonly string[]): string {
  let room = MAX_CHARS;
  const kept = blocks.filter((block) => (room -= block.length + 2) >= 0 && block !== '');
  return `${[...kept, ...(room < 0 ? ['The HTML report has the rest.'] : [])].join('\n\n')}\n`;
}

/** Lists the criteria that did not hold first. */
function criteriaTable(result: Result): Table {
  const rows = shownCriteria(result)
    .toSorted((a, b) => RANKS.indexOf(a.outcome) - RANKS.indexOf(b.outcome))
    .map((row) => [markOf(row), row.name, row.detail]);
  return { header: ['', 'criterion', 'result'], rows, words: [0, 1, 2] };
}

/** Formats a summary for a pull request or a CI job's page. */
export function markdownReport({ name, result }: Pick<RunView, 'name' | 'result'>): string {
  const { verdict, reason = '', message = '', notes } = result;
  const figures = [
    totalsOf(result)
      .map(([label = '', text = '']) => `- **${label}:** ${markdownText(text)}`)
      .join('\n'),
    ...[stepsTable, errorsTable, levelsTable, baselineTable].map((table) => markdownTable(table(result))),
    ...Object.entries({
      Scenarios: scenariosTable,
      Flows: flowsTable,
      Checks: checksTable,
      Series: seriesTable,
      'Service metrics': observedTable,
      'Latency breakdown': partsTable,
      'Slowest requests': slowestTable,
    }).map(([title, table]) => folded(title, markdownTable(table(result)))),
  ];
  return markdownDocument([
    `### ${verdict ? ICONS[verdict] : '⏳'} ${markdownText(name)}: ${verdict ?? 'running'}`,
    verdict ? `**${reason}:** ${markdownText(message)}` : '',
    ...notes.map((note) => `> **Note:** ${markdownText(note)}`),
    markdownTable(criteriaTable(result), MAX_ROWS, MAX_CRITERION_CHARS),
    ...(result.sent > 0 || result.startedAt ? figures : []),
  ]);
}
