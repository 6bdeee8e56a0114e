import type { Verdict } from '../api/result/reasons.js';
import { formatCount, plural } from '../text/format.js';
import { drawTable, joinSections, paintVerdict, type Paint } from './console.js';
import { countRequests, formatTime, type ReportTable } from './figures.js';
import {
  formatMarkdownReport,
  formatMarkdownTable,
  formatVerdictHeading,
  joinMarkdownBlocks,
} from './markdown.js';
import type { RunView } from './view.js';

/** The outcome of one test in a suite. */
export interface SuiteEntry extends Pick<RunView, 'namespace' | 'name' | 'result'> {
  file: string;
  /** False if the suite was stopped before the test began. */
  ran: boolean;
}

const WORST_FIRST: readonly Verdict[] = ['Aborted', 'Error', 'Failed', 'Inconclusive', 'Passed'];
const NOT_RUN = 'not run';

export function findWorstVerdict(entries: readonly SuiteEntry[]): Verdict {
  const verdicts = entries.map(({ result }) => result.verdict ?? 'Error');
  return WORST_FIRST.find((verdict) => verdicts.includes(verdict)) ?? 'Error';
}

function getOutcome({ ran, result }: SuiteEntry): string {
  return ran ? (result.verdict ?? 'Error') : NOT_RUN;
}

/** Returns a text such as `3 tests: 1 Failed, 2 Passed`. */
function countOutcomes(entries: readonly SuiteEntry[]): string {
  const counts = [...WORST_FIRST, NOT_RUN].flatMap((outcome) => {
    const { length } = entries.filter((entry) => getOutcome(entry) === outcome);
    return length > 0 ? `${length} ${outcome}` : [];
  });
  return `${plural(entries.length, 'test')}: ${counts.join(', ')}`;
}

function buildSuiteTable(entries: readonly SuiteEntry[]): ReportTable {
  const rows = entries.map((entry) => {
    const { name, file, ran, result } = entry;
    const figures = ran
      ? [formatCount(countRequests(result)), formatCount(result.errors), formatTime(result.latencyMs.p95)]
      : ['', '', ''];
    return [name, getOutcome(entry), ...figures, file];
  });
  return { header: ['test', 'verdict', 'requests', 'errors', 'p95', 'file'], rows, words: [0, 1, 5] };
}

export function formatSuiteSummary(entries: readonly SuiteEntry[], paint: Paint): string {
  const last = `${paintVerdict(findWorstVerdict(entries), paint)} (suite): ${countOutcomes(entries)}`;
  return joinSections([drawTable(buildSuiteTable(entries), paint, Infinity)], last);
}

/** Formats a table of the tests, and then their reports, with those that passed last. */
export function formatSuiteMarkdown(entries: readonly SuiteEntry[]): string {
  const rank = ({ result }: SuiteEntry): number => WORST_FIRST.indexOf(result.verdict ?? 'Error');
  const reported = entries.filter(({ ran }) => ran).sort((a, b) => rank(a) - rank(b));
  return joinMarkdownBlocks([
    formatVerdictHeading('Suite', findWorstVerdict(entries)),
    countOutcomes(entries),
    formatMarkdownTable(buildSuiteTable(entries), Infinity),
    ...reported.map((entry) => formatMarkdownReport(entry).trimEnd()),
  ]);
}
