import { compareK6Names, formatK6Values } from '../../api/k6/format.js';
import type { SummaryCheck, SummaryData, SummaryGroup, SummaryMetric } from '../../api/k6/summary.js';
import { formatPercent } from '../../text/format.js';

export interface TextOptions {
  indent?: string;
  enableColors?: boolean;
  summaryTrendStats?: string[] | null;
  summaryTimeUnit?: string | null;
}

const COLORS = { green: 32, red: 31, cyan: 36 };

type Paint = (color: keyof typeof COLORS, text: string) => string;

function mark(ok: boolean, text: string, paint: Paint): string {
  return ok ? paint('green', `✓${text}`) : paint('red', `✗${text}`);
}

function describeCheck({ name, passes, fails }: SummaryCheck, paint: Paint): string[] {
  const counts = ` ↳ ${formatPercent(passes / (passes + fails))} — ✓ ${passes} / ✗ ${fails}`;
  return [mark(fails === 0, ` ${name}`, paint), ...(fails > 0 ? [paint('red', counts)] : [])];
}

function describeGroup({ checks, groups }: SummaryGroup, paint: Paint): string[] {
  return [
    ...checks.flatMap((check) => describeCheck(check, paint)),
    ...(checks.length > 0 ? [''] : []),
    ...groups.flatMap((group) => [
      `█ ${group.name}`,
      '',
      ...describeGroup(group, paint).map((line) => `  ${line}`),
    ]),
  ];
}

/** Shows a sub-metric as its tags, if its metric is listed above it. */
function labelMetric(name: string, metrics: SummaryData['metrics']): string {
  const [, parent = '', tags] = /^([^{]*)\{(.*)\}$/s.exec(name) ?? [];
  return tags !== undefined && Object.hasOwn(metrics, parent) ? `  { ${tags} }` : name;
}

function markThresholds({ thresholds = {} }: SummaryMetric, paint: Paint): string {
  const outcomes = Object.values(thresholds).map(({ ok }) => ok);
  return outcomes.length > 0 ? mark(outcomes.every(Boolean), '', paint) : ' ';
}

/** Formats the argument of `handleSummary` as text: the checks of each group, and then a line for each metric. */
export function textSummary(data: SummaryData, options: TextOptions = {}): string {
  const { indent = ' ', enableColors = true } = options;
  const paint: Paint = (color, text) => (enableColors ? `\u001b[${COLORS[color]}m${text}\u001b[0m` : text);
  const formats = {
    summaryTrendStats: options.summaryTrendStats ?? data.options.summaryTrendStats,
    summaryTimeUnit: options.summaryTimeUnit ?? data.options.summaryTimeUnit,
  };
  const rows = Object.entries(data.metrics)
    .sort(([a], [b]) => compareK6Names(a, b))
    .map(([name, metric]) => ({ label: labelMetric(name, data.metrics), metric }));
  const width = Math.max(0, ...rows.map(({ label }) => label.length)) + 3;
  const metrics = rows.map(({ label, metric }) => {
    const values = formatK6Values(metric, formats).join('  ');
    return `${markThresholds(metric, paint)} ${label.padEnd(width, '.')}: ${paint('cyan', values)}`;
  });
  return [...describeGroup(data.root_group, paint).map((line) => `  ${line}`), ...metrics]
    .map((line) => `${line.trim() && `${indent}  ${line}`}\n`)
    .join('');
}
