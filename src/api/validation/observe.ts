import { refuse } from '../../runtime/errors.js';
import type { At } from '../fields/protocol.js';
import { parseDuration } from '../grammar/duration.js';
import type { ExitCondition } from '../grammar/exit-condition.js';
import type { Threshold } from '../grammar/threshold.js';
import { refusalOfRecordName } from '../result/series-names.js';
import type { Settings } from '../settings/settings.js';
import { namesOf } from '../spec/names.js';
import type { Spec } from '../spec/spec.js';

/** Prometheus's own look-back: it gives no value for a series whose last sample is older. */
const MAX_STALE_AFTER = '5m';

/** Checks the names and times of `observe`. Its URL and placeholders are checked with the other requests'. */
export function checkObserve(spec: Spec, at: At): void {
  if (!spec.observe) return;
  const { queries, staleAfter = MAX_STALE_AFTER } = spec.observe;
  const { records } = namesOf(spec);
  queries.forEach(({ name }, i) => {
    at(['observe', 'queries', i, 'name'], () => {
      const refusal = refusalOfRecordName(name);
      if (refusal !== undefined) refuse(refusal);
      if (records.includes(name)) refuse(`a step records "${name}" too: rename one`);
    });
  });
  at(['observe', 'staleAfter'], () => {
    if (parseDuration(staleAfter) > parseDuration(MAX_STALE_AFTER))
      refuse(`the limit is ${MAX_STALE_AFTER}, after which Prometheus forgets a series: use less`);
  });
}

/** Refuses what a threshold or an exit condition cannot ask of a query. */
export function checkOnQuery(asking: Threshold | ExitCondition, { search }: Settings): void {
  const { series = '', metric, step, unit } = asking;
  if ('outcome' in asking)
    refuse(`${series} is a query, which is judged after the load: make this a threshold`);
  if (search) {
    refuse(
      `a search judges each level before Prometheus has scraped it: remove this, and ${series} is still drawn`,
    );
  }
  if (step !== undefined) refuse(`${series} is a query, and is of the whole run: remove "${step}:"`);
  if (metric === 'rate') refuse(`${series} is a query: use rate() in it, and judge its mean or max`);
  if (unit === 'time')
    refuse(`${series} is a query, and has no unit: write a plain number, such as 0.25 if it is in seconds`);
}
