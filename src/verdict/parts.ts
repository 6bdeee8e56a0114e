import { holds, type Threshold } from '../api/grammar/threshold.js';
import type { Criterion } from '../api/result/criteria.js';
import type { Reason } from '../api/result/reasons.js';
import { SERIES } from '../api/result/series-names.js';
import type { Scope, SeriesKey } from '../stats/series.js';
import type { Step, Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { describeErrors, sentences } from './causes.js';
import { describeWorkers, smallPoolIn } from './generator.js';
import { count, type Samples } from './measure.js';
import { scopeOf, scopeOfWorkloads } from './scope.js';
import { isOnChecks, isOnDrops, isOnErrors } from './subjects.js';
import type { Circumstances } from './threshold-criteria.js';
import { withoutWorkerFaults } from './worker-faults.js';

/*
 * A rate over the whole run hides a rare step that always fails. So each step, check and scenario must also succeed at
 * least half of the time, unless a written threshold says otherwise.
 */

const MAX_FAILED_SHARE = 0.5;
/** The hooks of scripts that run once for each user, rather than for each iteration. */
const USER_HOOKS = ['setupUser', 'teardownUser'];

type Place = Pick<SeriesKey, 'scenario' | 'step'>;

export interface Parts extends Circumstances {
  /** The written thresholds that are in force, each with the value of its limit. */
  written: readonly (Threshold & { value: number })[];
  /** Whether a step is a request that the manifest spells out. */
  isWritten: (step: Step) => boolean;
  /** How many users have run one of these scenarios. */
  usersIn: (scope: Scope) => number;
}

/** One way in which a part can fail. */
interface Rule {
  name: string;
  reason: Reason;
  failures: (samples: Samples) => { failed: number; of: number };
  /** Such as `Step "pay" failed 6 of 6 times`, from the two counts. */
  describe: (counts: string) => string;
  /** The rate whose written limit applies where that is looser than half, and the part's place within its scope. */
  rate: 'errorRate' | 'checkRate' | 'droppedRate';
  place: Place;
  /** The name that a threshold on the part has. */
  subject: string;
  cause?: () => string | undefined;
  excuse?: () => string | undefined;
}

export function nameOfStep({ scenario, name }: Omit<Step, 'counts'>, { steps }: Tally): string {
  const isShared = steps.some((other) => other.name === name && other.scenario !== scenario);
  return `step ${isShared ? `${scenario} › ` : ''}${name}`;
}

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

function judge(rule: Rule, parts: Parts): Criterion {
  const { name, reason, rate, subject } = rule;
  const { failed, of } = rule.failures(parts.tally);
  const found = rule.describe(`${formatCount(failed)} of ${formatCount(of)}`);
  if (isAllowed(rule, parts.tally, parts)) return { name, message: found };
  const excuse = isAllowed(rule, withoutWorkerFaults(parts.tally), parts)
    ? `the workers may be the cause: ${describeWorkers(parts)}`
    : rule.excuse?.();
  if (excuse) return { name, reason: 'GeneratorSaturated', message: `${found}, but ${excuse}` };
  const example = `${subject}: ${rate} ${rate === 'checkRate' ? '>= 0%' : '<= 100%'}`;
  const allow = `To allow that, write a threshold that names it, such as "${example}"`;
  return { name, reason, message: sentences(found, rule.cause?.(), allow) };
}

/** A threshold on a scenario or a flow also names a step, if that is the only step that it covers. */
function isNamed({ scenario, name }: Step, { written, tally }: Parts): boolean {
  return written.some((threshold) => {
    if (!isOnErrors(threshold) || threshold.step === undefined) return false;
    if (threshold.step === name) return true;
    const covered = tally.steps.filter((step) => scopeOf(threshold)({ ...step, step: step.name }));
    return covered.length === 1 && covered[0]?.name === name && covered[0].scenario === scenario;
  });
}

/** A script's hook or outcome, or a condition, is counted only when it fails. Its tries are the users or the iterations. */
function triesOf(step: Step, scope: Scope, parts: Parts): number {
  const { tally, workloads } = parts;
  const { sent, errors } = step.counts;
  if (parts.isWritten(step) || count(tally, SERIES.unsent, scope) < errors / 2) return sent;
  const workload = workloads.find(({ scenarios }) => scenarios.includes(step.scenario));
  const iterations = count(tally, SERIES.started, ({ scenario }) => !workload || scenario === step.scenario);
  const users = workload && USER_HOOKS.includes(step.name) ? parts.usersIn(scopeOfWorkloads([workload])) : 0;
  return Math.max(errors, users > 0 ? Math.min(users, iterations) : iterations);
}

function stepRule(step: Step, parts: Parts): Rule {
  const { tally, errorSamples } = parts;
  const place = { scenario: step.scenario, step: step.name };
  const scope: Scope = (other) => other.scenario === place.scenario && other.step === place.step;
  const tries = triesOf(step, scope, parts);
  const of = step.scenario === step.name ? '' : ` of "${step.scenario}"`;
  return {
    ...{
      name: nameOfStep(step, tally),
      reason: 'TooManyErrors',
      rate: 'errorRate',
      place,
      subject: step.name,
    },
    failures: (samples) => ({ failed: samples.total(scope).errors, of: tries }),
    describe: (counts) => `Step "${step.name}"${of} failed ${counts} times`,
    cause: () => describeErrors(tally, scope, errorSamples),
  };
}

function checkRule(place: Place, { tally }: Parts): Rule {
  const { step: subject = '', scenario } = place;
  const scope: Scope = (other) => other.scenario === scenario && other.step === subject;
  const of = count(tally, SERIES.checkFailed, scope) + count(tally, SERIES.checkPassed, scope);
  const isShared = tally.series.sum(SERIES.checkFailed, (other) => other.step === subject && !scope(other));
  const name = `check ${isShared === undefined ? '' : `${scenario ?? ''} › `}${subject}`;
  return {
    ...{ name, reason: 'CheckFailed', rate: 'checkRate', place, subject },
    failures: (samples) => ({ failed: count(samples, SERIES.checkFailed, scope), of }),
    describe: (counts) => `Check "${subject}" failed ${counts} times`,
  };
}

function scenarioRules(subject: string, workload: number, parts: Parts): Rule[] {
  const { tally, written, errorSamples } = parts;
  const place = { scenario: subject };
  const scope: Scope = ({ scenario }) => scenario === subject;
  const started = count(tally, SERIES.started, scope);
  const due = started + count(tally, SERIES.dropped, scope);
  const own = written.filter(({ step, ofScenario }) => step === subject && ofScenario);
  const allowed = tally.steps.filter((step) => step.scenario === subject && isNamed(step, parts));
  // An iteration that fails in a step whose errors are allowed is allowed too.
  const others: Scope = (other) => scope(other) && !allowed.some(({ name }) => name === other.step);
  const failing: Rule = {
    ...{ name: `scenario ${subject}`, reason: 'TooManyErrors', rate: 'errorRate', place, subject },
    failures: (samples) => ({
      failed: Math.min(started, count(samples, SERIES.failed, scope), samples.total(others).errors),
      of: started,
    }),
    describe: (counts) => `${counts} iterations of "${subject}" failed`,
    cause: () => describeErrors(tally, others, errorSamples),
  };
  const dropping: Rule = {
    ...{ name: `load of ${subject}`, reason: 'TooManyDrops', rate: 'droppedRate', place, subject },
    failures: (samples) => ({ failed: count(samples, SERIES.dropped, scope), of: due }),
    describe: (counts) => `${counts} iterations of "${subject}" were dropped`,
    cause: () => 'Every user was waiting for the target',
    excuse: () => smallPoolIn({ workloads: [workload] }, parts),
  };
  const limitsFailures =
    own.some(isOnErrors) || written.some((one) => one.series === SERIES.failed && scopeOf(one)(place));
  const isOpen = parts.workloads[workload]?.pacing.kind === 'open';
  return [
    ...(started > 0 && !limitsFailures ? [failing] : []),
    ...(due > 0 && isOpen && !own.some(isOnDrops) ? [dropping] : []),
  ];
}

/** A criterion for each step, check and scenario that has samples, and that no written threshold names. */
export function partCriteria(parts: Parts): Criterion[] {
  const { tally, written, workloads } = parts;
  const steps = tally.steps.filter((step) => step.counts.sent > 0 && !isNamed(step, parts));
  const checks = tally.series.counters
    .filter(({ key }) => key.name === SERIES.checkFailed)
    .filter(({ key }) => !written.some((threshold) => isOnChecks(threshold) && threshold.step === key.step))
    .map(({ key }) => checkRule(key, parts));
  return [
    ...steps.map((step) => stepRule(step, parts)),
    ...checks.filter(({ failures }) => failures(tally).of > 0),
    ...workloads.flatMap(({ scenarios }, i) => scenarios.flatMap((name) => scenarioRules(name, i, parts))),
  ].map((rule) => judge(rule, parts));
}
