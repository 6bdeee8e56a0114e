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
import { scopeOf, scopeOfPart, scopeOfWorkloads } from './scope.js';
import { isOnChecks, isOnDrops, isOnErrors } from './subjects.js';
import type { Circumstances } from './threshold-criteria.js';
import { withoutWorkerFaults } from './worker-faults.js';

/*
 * A rate over the whole run hides a rare step that always fails. So each step, check, flow and scenario must also
 * succeed at least half of the time, unless a written threshold says otherwise.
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

/**
 * Whether a written threshold judges a step's errors: it covers only that step, or it names the step or the step's flow
 * and allows those errors.
 */
function isNamed({ scenario, name, counts }: Step, { written, tally }: Parts): boolean {
  return written.some((threshold) => {
    if (!isOnErrors(threshold) || threshold.step === undefined) return false;
    const { step: subject, covers = [], metric, operator, value } = threshold;
    const allows = metric === 'errors' || holds(counts.errors / counts.sent, operator, value);
    if (allows && (subject === name || (!threshold.ofScenario && covers.includes(name)))) return true;
    const covered = tally.steps.filter((step) => scopeOf(threshold)({ ...step, step: step.name }));
    return covered.length === 1 && covered[0]?.name === name && covered[0].scenario === scenario;
  });
}

/**
 * A poll is one try, however many requests it takes. A script's hook or outcome, or a condition, is counted only when it
 * fails, so its tries are the users or the iterations.
 */
function triesOf(step: Step, scope: Scope, parts: Parts): number {
  const { tally, workloads } = parts;
  const { sent, errors } = step.counts;
  if (parts.isWritten(step) || count(tally, SERIES.unsent, scope) <= errors / 2)
    return Math.max(errors, sent - count(tally, SERIES.polledAgain, scope));
  const workload = workloads.find(({ scenarios }) => scenarios.includes(step.scenario));
  const iterations = count(tally, SERIES.started, ({ scenario }) => !workload || scenario === step.scenario);
  const users = workload && USER_HOOKS.includes(step.name) ? parts.usersIn(scopeOfWorkloads([workload])) : 0;
  return Math.max(errors, users > 0 ? Math.min(users, iterations) : iterations);
}

function stepRule(step: Step, parts: Parts, all: Tally): Rule {
  const { tally, errorSamples } = parts;
  const place = { scenario: step.scenario, step: step.name };
  const scope = scopeOfPart(step.scenario, step.name);
  const tries = triesOf(step, scope, parts);
  const of = step.scenario === step.name ? '' : ` of "${step.scenario}"`;
  return {
    name: nameOfStep(step, all),
    reason: 'TooManyErrors',
    rate: 'errorRate',
    place,
    subject: step.name,
    failures: (samples) => ({ failed: samples.total(scope).errors, of: tries }),
    describe: (counts) => `Step "${step.name}"${of} failed ${counts} times`,
    cause: () => describeErrors(tally, scope, errorSamples),
  };
}

/** The places at which the counter `series` is kept under a name, and whether another scenario has that name too. */
function placesOf(series: string, tally: Tally, all: Tally): (Required<Place> & { isShared: boolean })[] {
  return tally.series.counters.flatMap(({ key: { name, scenario = '', step = '' } }) => {
    if (name !== series) return [];
    const elsewhere = all.series.sum(series, (other) => other.step === step && other.scenario !== scenario);
    return { scenario, step, isShared: elsewhere !== undefined };
  });
}

function checkRules({ tally, written }: Parts, all: Tally): Rule[] {
  return placesOf(SERIES.checkFailed, tally, all).flatMap(({ isShared, ...place }) => {
    const { step: subject, scenario } = place;
    if (!isShared && written.some((threshold) => isOnChecks(threshold) && threshold.step === subject))
      return [];
    const scope = scopeOfPart(scenario, subject);
    const of = count(tally, SERIES.checkFailed, scope) + count(tally, SERIES.checkPassed, scope);
    const name = `check ${isShared ? `${scenario} › ` : ''}${subject}`;
    return {
      name,
      reason: 'CheckFailed',
      rate: 'checkRate',
      place,
      subject,
      failures: (samples) => ({ failed: count(samples, SERIES.checkFailed, scope), of }),
      describe: (counts) => `Check "${subject}"${isShared ? ` of "${scenario}"` : ''} failed ${counts} times`,
    };
  });
}

/** The steps of a scenario whose errors a written threshold allows. What fails in such a step is allowed too. */
function allowedIn(scenario: string, parts: Parts): Scope {
  const allowed = parts.tally.steps.filter((step) => step.scenario === scenario && isNamed(step, parts));
  return (place) => place.scenario === scenario && allowed.some(({ name }) => name === place.step);
}

/** A script's flow covers no steps that a threshold could count, so the message offers a threshold on its scenario. */
function flowRules(parts: Parts, all: Tally): Rule[] {
  const { tally, written } = parts;
  return placesOf(SERIES.flowFailed, tally, all).flatMap(({ scenario, step: flow, isShared }) => {
    if (written.some((threshold) => isOnErrors(threshold) && threshold.step === flow)) return [];
    const scope = scopeOfPart(scenario, flow);
    const allowed = tally.total(allowedIn(scenario, parts)).errors;
    const name = `flow ${isShared ? `${scenario} › ` : ''}${flow}`;
    return {
      name,
      reason: 'TooManyErrors',
      rate: 'errorRate',
      place: { scenario },
      subject: scenario,
      failures: (samples) => ({
        failed: Math.max(0, count(samples, SERIES.flowFailed, scope) - allowed),
        of: tally.series.merged(SERIES.flowDuration, scope).count,
      }),
      describe: (counts) => `Flow "${flow}" of "${scenario}" failed ${counts} times`,
    };
  });
}

function scenarioRules(subject: string, workload: number, parts: Parts): Rule[] {
  const { tally, written, errorSamples } = parts;
  const place = { scenario: subject };
  const scope: Scope = ({ scenario }) => scenario === subject;
  const started = count(tally, SERIES.started, scope);
  const due = started + count(tally, SERIES.dropped, scope);
  const own = written.filter(({ step, ofScenario }) => step === subject && ofScenario);
  const allowed = allowedIn(subject, parts);
  const others: Scope = (other) => scope(other) && !allowed(other);
  const apart = tally.total(allowed).errors > 0 ? ', apart from allowed errors' : '';
  const failing: Rule = {
    name: `scenario ${subject}`,
    reason: 'TooManyErrors',
    rate: 'errorRate',
    place,
    subject,
    failures: (samples) => ({
      failed: Math.min(started, count(samples, SERIES.failed, scope), samples.total(others).errors),
      of: started,
    }),
    describe: (counts) => `${counts} iterations of "${subject}" failed${apart}`,
    cause: () => describeErrors(tally, others, errorSamples),
  };
  const dropping: Rule = {
    name: `load of ${subject}`,
    reason: 'TooManyDrops',
    rate: 'droppedRate',
    place,
    subject,
    failures: (samples) => ({ failed: count(samples, SERIES.dropped, scope), of: due }),
    describe: (counts) => `${counts} iterations of "${subject}" were dropped`,
    cause: () => 'Every user was waiting for the target',
    excuse: () => smallPoolIn({ workloads: [workload] }, parts),
  };
  const limitsFailures =
    own.some(isOnErrors) || written.some((one) => one.series === SERIES.failed && scopeOf(one)(place));
  const isOpen = parts.workloads[workload]?.pacing.kind === 'open';
  return [...(limitsFailures ? [] : [failing]), ...(isOpen && !own.some(isOnDrops) ? [dropping] : [])];
}

/** The rules of the parts that have samples. Names are told apart within `all`. */
function rulesOf(parts: Parts, all: Tally): Rule[] {
  const { tally, workloads } = parts;
  return [
    ...tally.steps.filter((step) => !isNamed(step, parts)).map((step) => stepRule(step, parts, all)),
    ...checkRules(parts, all),
    ...flowRules(parts, all),
    ...workloads.flatMap(({ scenarios }, i) => scenarios.flatMap((name) => scenarioRules(name, i, parts))),
  ].filter(({ failures }) => failures(tally).of > 0);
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
