import { holds } from '../api/grammar/threshold.js';
import type { Criterion } from '../api/result/criteria.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { sentences } from './causes.js';
import { describeWorkers } from './generator.js';
import type { Samples } from './measure.js';
import { rulesOf, type Parts, type Rule } from './part-rules.js';
import { scopeOf } from './scope.js';
import { withoutWorkerFaults } from './worker-faults.js';

/*
 * A rate over the whole run hides a rare step that always fails. So each step, check, flow and scenario must also
 * succeed at least half of the time, unless a written threshold says otherwise.
 */

const MAX_FAILED_SHARE = 0.5;

function isAllowed({ rate, place, failures }: Rule, samples: Samples, { written }: Parts): boolean {
  const { failed, of } = failures(samples);
  if (failed <= MAX_FAILED_SHARE * of) return true;
  const figure = (rate === 'checkRate' ? of - failed : failed) / of;
  return written.some(
    (threshold) =>
      threshold.metric === rate &&
      scopeOf(threshold)(place) &&
      holds(figure, threshold.operator, threshold.value),
  );
}

function howToAllow({ subject, rate }: Rule): string {
  const example = `${subject}: ${rate} ${rate === 'checkRate' ? '>= 0%' : '<= 100%'}`;
  return `To allow that, write a threshold such as "${example}"`;
}

/** A threshold on a part that has no judged samples would be unproven. */
function howToAllowUnjudged(rule: Rule): string {
  return rule.rate === 'checkRate'
    ? 'To allow that, remove the check'
    : howToAllow({ ...rule, subject: rule.place.scenario ?? rule.subject });
}

function judge(rule: Rule, parts: Parts, allow = howToAllow(rule)): Criterion {
  const { name, reason } = rule;
  const { failed, of } = rule.failures(parts.tally);
  const found = rule.describe(`${formatCount(failed)} of ${formatCount(of)}`);
  if (isAllowed(rule, parts.tally, parts)) return { name, message: found };
  const excuse = isAllowed(rule, withoutWorkerFaults(parts.tally), parts)
    ? `the workers may be the cause: ${describeWorkers(parts)}`
    : rule.excuse?.();
  if (excuse) return { name, reason: 'GeneratorSaturated', message: `${found}, but ${excuse}` };
  return { name, reason, message: sentences(found, rule.cause?.(), allow) };
}

/**
 * A criterion for each part that has samples, and that no written threshold names. `all` is all that was counted. A part
 * that has samples only there, such as a login in the warm-up, is judged if it never succeeded.
 */
export function partCriteria(parts: Parts, all: Tally = parts.tally): Criterion[] {
  const rules = rulesOf(parts, all);
  const judged = new Set(rules.map(({ name }) => name));
  const whole = { ...parts, tally: all };
  const hopeless = (all === parts.tally ? [] : rulesOf(whole, all)).filter(({ name, failures }) => {
    const { failed, of } = failures(all);
    return !judged.has(name) && failed >= of;
  });
  return [
    ...rules.map((rule) => judge(rule, parts)),
    ...hopeless.map((rule) => judge(rule, whole, howToAllowUnjudged(rule))),
  ];
}
