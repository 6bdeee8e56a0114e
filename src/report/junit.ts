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

/** Formats a test case for each criterion, and one for the verdict so that the suite fails whenever the run fails. */
export function formatJunitReport({
  namespace,
  name,
  result,
}: Pick<RunView, 'namespace' | 'name' | 'result'>): string {
  const { verdict, reason = '', message = '', elapsedMs } = result;
  const outcome = verdict === 'Passed' ? undefined : verdict === 'Failed' ? 'failure' : 'error';
  const cases: Case[] = [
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
  const count = (wanted: Case['outcome']): number => cases.filter((one) => one.outcome === wanted).length;
  const totals = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" time="${elapsedMs / 1000}"`;
  const suite = escapeXml(`${namespace}/${name}`);
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="onrush" ${totals}>`,
    `  <testsuite name="${suite}" ${totals} skipped="${count('skipped')}">`,
    ...cases.map((one) => {
      // Some readers show the attribute, and others, such as GitLab, show the content.
      const text = escapeXml(one.message);
      const detail = one.outcome ? `<${one.outcome} message="${text}">${text}</${one.outcome}>` : '';
      return `    <testcase classname="${suite}" name="${escapeXml(one.name)}" time="${one.seconds}">${detail}</testcase>`;
    }),
    `    <system-out>${formatSummary(result, NO_PAINT, true).split('\n').map(escapeXml).join('\n')}</system-out>`,
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
