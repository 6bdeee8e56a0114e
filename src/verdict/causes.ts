import type { ErrorSample } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { Scope } from '../stats/series.js';
import type { Tally } from '../stats/tally.js';
import { formatPercent, plural } from '../text/format.js';

/* What lies behind a count of failures, for the message of a criterion that broke. */

function largest<T>(items: readonly T[], size: (item: T) => number): T | undefined {
  return items.filter((item) => size(item) > 0).toSorted((a, b) => size(b) - size(a))[0];
}

/** The most common kind of error in `scope`, the step that had the most of it, and an example. */
export function describeErrors(
  tally: Tally,
  scope: Scope,
  samples: readonly ErrorSample[],
): string | undefined {
  const { errors, errorsByKind } = tally.total(scope);
  const [kind, count = 0] = largest([...errorsByKind], ([, amount]) => amount) ?? [];
  if (kind === undefined) return undefined;
  const steps = tally.steps.filter(({ scenario, name }) => scope({ scenario, step: name }));
  const worst = largest(steps, ({ counts }) => counts.errorsByKind.get(kind) ?? 0);
  const sample = samples.find((one) => one.kind === kind && one.step === worst?.name && scope(one));
  const where = steps.length > 1 && worst ? `, mostly in "${worst.name}"` : '';
  return sentences(
    `${formatPercent(count / errors)} of errors were ${kind}${where}${sample ? `: ${sample.message.replace(/\.$/, '')}` : ''}`,
    kind === 'interrupted' && 'If requests may take so long, raise load.gracefulStop',
  );
}

/** The check in `scope` that failed most often. */
export function describeChecks({ series }: Tally, scope: Scope): string | undefined {
  const failures = series.counters.filter(({ key }) => key.name === SERIES.checkFailed && scope(key));
  const worst = largest(failures, ({ value }) => value.value);
  return worst && `"${worst.key.step ?? ''}" failed ${plural(worst.value.value, 'time')}`;
}

/** Joins the sentences of a message, which has no full stop at its end. */
export function sentences(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('. ');
}
