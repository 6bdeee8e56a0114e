import type { SummaryData } from '../../api/k6/summary.js';
import { escapeXml } from '../../text/format.js';

export interface JunitOptions {
  name?: string;
  classname?: string;
}

/** Formats the argument of `handleSummary` as JUnit XML, with a test case for each threshold. */
export function jUnit({ metrics }: SummaryData, options: JunitOptions = {}): string {
  const { name = 'k6 thresholds', classname = name } = options;
  const cases = Object.entries(metrics).flatMap(([metric, { thresholds = {}, values }]) =>
    Object.entries(thresholds).map(([source, { ok }]) => {
      const found = Object.entries(values).map(([statistic, value]) => `${statistic}=${value}`);
      const failure = ok
        ? ''
        : `<failure message="${escapeXml(`${source} did not hold: ${found.join(' ')}`)}"/>`;
      const attributes = `name="${escapeXml(`${metric} - ${source}`)}" classname="${escapeXml(classname)}"`;
      return { ok, xml: `    <testcase ${attributes}>${failure}</testcase>` };
    }),
  );
  const totals = `tests="${cases.length}" failures="${cases.filter(({ ok }) => !ok).length}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite name="${escapeXml(name)}" ${totals}>`,
    ...cases.map(({ xml }) => xml),
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
