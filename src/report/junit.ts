import { escapeXml } from '../text/format.js';
import { NO_PAINT, summaryText } from './console.js';
import { actualOf } from './figures.js';
import type { RunView } from './view.js';

interface Case {
  name: string;
  outcome?: 'failure' | 'error' | 'skipped';
  message: string;
}

/** One case for the verdict, so that the suite fails whenever the run does, and one for each threshold. */
export function junitReport({
  namespace,
  name,
  result,
}: Pick<RunView, 'namespace' | 'name' | 'result'>): string {
  const { verdict, reason = '', message = '', thresholds, elapsedMs } = result;
  const outcome = verdict === 'Passed' ? undefined : verdict === 'Failed' ? 'failure' : 'error';
  const cases: Case[] = [
    {
      name: 'verdict',
      outcome,
      message: verdict ? `${verdict} (${reason}): ${message}` : 'The run is still under way',
    },
    ...thresholds.map((one): Case => ({
      name: one.expression,
      outcome: one.passed ? undefined : one.passed === false ? 'failure' : 'skipped',
      message: actualOf(one),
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
      // Some readers show the attribute, and others, such as GitLab, the content.
      const text = escapeXml(one.message);
      const detail = one.outcome ? `<${one.outcome} message="${text}">${text}</${one.outcome}>` : '';
      return `    <testcase classname="${suite}" name="${escapeXml(one.name)}">${detail}</testcase>`;
    }),
    `    <system-out>${summaryText(result, NO_PAINT).split('\n').map(escapeXml).join('\n')}</system-out>`,
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
