import { escapeXml } from '../text/format.js';
import { NO_PAINT, formatSummary } from './console.js';
import { listCriteria } from './criteria.js';
import type { RunView } from './view.js';

interface Case {
  name: string;
  outcome?: 'failure' | 'error' | 'skipped';
  message: string;
  seconds: number;
}

const OUTCOMES = { held: undefined, broken: 'failure', unproven: 'error' } as const;

type Reported = Pick<RunView, 'namespace' | 'name' | 'result'>;

/** Lists a test case for each criterion, and one for the verdict so that the suite fails whenever the run fails. */
function listCases({ result }: Reported): Case[] {
  const { verdict, reason = '', message = '', elapsedMs } = result;
  const outcome = verdict === 'Passed' ? undefined : verdict === 'Failed' ? 'failure' : 'error';
  return [
    {
      name: 'verdict',
      outcome,
      message: verdict ? `${verdict} (${reason}): ${message}` : 'The run has not finished',
      // Some readers, such as GitLab, compute the suite's time from the times of its cases.
      seconds: elapsedMs / 1000,
    },
    ...listCriteria(result).map((row): Case => ({
      name: row.name,
      outcome: row.outcome ? OUTCOMES[row.outcome] : 'skipped',
      message: row.detail,
      seconds: 0,
    })),
  ];
}

function countCases(cases: readonly Case[], wanted: Case['outcome']): number {
  return cases.filter(({ outcome }) => outcome === wanted).length;
}

function formatTotals(cases: readonly Case[]): string {
  const ms = cases.reduce((sum, { seconds }) => sum + seconds * 1000, 0);
  return `tests="${cases.length}" failures="${countCases(cases, 'failure')}" errors="${countCases(cases, 'error')}" time="${Number(ms.toFixed(3)) / 1000}"`;
}

function formatTestSuite(run: Reported, title: string): string[] {
  const [cases, suite] = [listCases(run), escapeXml(title)];
  return [
    `  <testsuite name="${suite}" ${formatTotals(cases)} skipped="${countCases(cases, 'skipped')}">`,
    ...cases.map((one) => {
      // Some readers show the attribute, and others, such as GitLab, show the content.
      const text = escapeXml(one.message);
      const detail = one.outcome ? `<${one.outcome} message="${text}">${text}</${one.outcome}>` : '';
      return `    <testcase classname="${suite}" name="${escapeXml(one.name)}" time="${one.seconds}">${detail}</testcase>`;
    }),
    `    <system-out>${formatSummary(run.result, NO_PAINT, true).split('\n').map(escapeXml).join('\n')}</system-out>`,
    '  </testsuite>',
  ];
}

/** Formats a test suite for each run. Readers merge suites that have the same name, so a repeated name is numbered. */
export function formatJunitReport(...runs: Reported[]): string {
  const uses = new Map<string, number>();
  const suites = runs.flatMap((run) => {
    const title = `${run.namespace}/${run.name}`;
    const use = (uses.get(title) ?? 0) + 1;
    uses.set(title, use);
    return formatTestSuite(run, use > 1 ? `${title} (${use})` : title);
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="onrush" ${formatTotals(runs.flatMap(listCases))}>`,
    ...suites,
    '</testsuites>\n',
  ].join('\n');
}
