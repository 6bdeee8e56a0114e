import { refuse } from '../../runtime/errors.js';
import type { CheckAt } from '../fields/protocol.js';
import { parseDuration } from '../grammar/duration.js';
import type { ExitCondition } from '../grammar/exit-condition.js';
import type { Threshold } from '../grammar/threshold.js';
import { findRecordNameProblem } from '../result/series-names.js';
import type { Settings } from '../settings/settings.js';
import { collectSpecNames } from '../spec/names.js';
import type { Spec } from '../spec/spec.js';

/** Prometheus's lookback period. Prometheus returns no value for a series whose last sample is older. */
const MAX_STALE_AFTER = '5m';

/** Checks the names and durations in `observe`. `checkRequests` checks its URL and placeholders. */
export function checkObserve(spec: Spec, at: CheckAt): void {
  if (!spec.observe) return;
  const { queries, staleAfter = MAX_STALE_AFTER } = spec.observe;
  const { records } = collectSpecNames(spec);
  queries.forEach(({ name }, i) => {
    at(['observe', 'queries', i, 'name'], () => {
      const refusal = findRecordNameProblem(name);
      if (refusal !== undefined) refuse(refusal);
      if (records.includes(name)) refuse(`a step records "${name}" too: rename one`);
    });
  });
  at(['observe', 'staleAfter'], () => {
    if (parseDuration(staleAfter) > parseDuration(MAX_STALE_AFTER))
      refuse(
        `the limit is ${MAX_STALE_AFTER}, after which Prometheus treats a series as stale: use a shorter duration`,
      );
  });
}

/** Rejects a threshold or exit condition that uses a query in an unsupported way. */
export function checkOnQuery(criterion: Threshold | ExitCondition, { search }: Settings): void {
  const { series = '', metric, step, unit } = criterion;
  if ('outcome' in criterion)
    refuse(`${series} is a query, which is judged after the load: make this a threshold`);
  if (search) {
    refuse(
      `a search judges each level before Prometheus has scraped it: remove this, and ${series} is still drawn`,
    );
  }
  if (step !== undefined) refuse(`${series} is a query, and applies to the entire run: remove "${step}:"`);
  if (metric === 'rate') refuse(`${series} is a query: use rate() in it, and judge its mean or max`);
  if (unit === 'time')
    refuse(`${series} is a query, and has no unit: write a plain number, such as 0.25 if it is in seconds`);
}
