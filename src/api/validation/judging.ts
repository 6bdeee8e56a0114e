import { refuse } from '../../runtime/errors.js';
import { plural } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import type { CheckAt } from '../fields/protocol.js';
import { formatDuration } from '../grammar/duration.js';
import type { ExitCondition } from '../grammar/exit-condition.js';
import { getCountedStatus, isStatusRate } from '../grammar/status-rate.js';
import { formatThresholdSubject, type Threshold } from '../grammar/threshold.js';
import { isRequestPart } from '../result/request-parts.js';
import { BUILT_IN_SERIES, MESSAGE_SERIES, SERIES } from '../result/series-names.js';
import { listNameKinds, NOUNS, type NameKind } from '../settings/scope.js';
import { resolve, type Settings } from '../settings/settings.js';
import { hasMessages, isRequest, findReachable, listScenarioSteps } from '../spec/flows.js';
import { listCheckNames, collectSpecNames, type SpecNames } from '../spec/names.js';
import { findProtocol, protocols, type Protocol } from '../spec/protocols.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { getStepName, listScenarios, listStepOwners } from '../spec/walk.js';
import { SEARCH_IS_NOT_SCALED } from '../workload/search.js';
import { checkOnQuery } from './observe.js';
import { checkTiming } from './timing.js';

type ThresholdOrExitCondition = Threshold | ExitCondition;
type Written = SpecNames & { scenarios: string[] };

const COUNTERS: string[] = [
  SERIES.started,
  SERIES.failed,
  SERIES.dropped,
  SERIES.unsent,
  SERIES.droppedMessages,
];
const COUNTER_STATISTICS = ['count', 'sum', 'rate'];

/**
 * Rejects a threshold or exit condition on something that is never recorded. A script creates its names at run time, so
 * unknown names are accepted if the test has a script. A threshold on a name that never appears is then Inconclusive.
 */
export function checkThresholds(spec: Spec, at: CheckAt): void {
  const settings = resolve(spec);
  const written = { ...collectSpecNames(spec), scenarios: listStepOwners(spec).map(({ name }) => name) };
  for (const field of ['thresholds', 'exitConditions'] as const) {
    // A k6 script's thresholds come last, and were checked when its options were read.
    settings[field].slice(0, spec[field]?.length ?? 0).forEach((criterion: ThresholdOrExitCondition, i) => {
      at([field, i], () => {
        if (settings.queries.includes(criterion.series ?? '')) checkOnQuery(criterion, settings);
        checkSubject(criterion, written, settings);
        checkName(criterion, written, settings);
        checkUnambiguous(criterion, spec);
        checkStatus(criterion, spec, settings);
        if (!settings.scripted) checkRecordedThere(criterion, written, spec);
        if (!settings.scripted) checkTimed(criterion, spec);
        if (criterion.unit === 'time') checkTimeLimit(criterion, settings);
        if ('streak' in criterion) checkCanFire(criterion, settings);
      });
    });
  }
  checkTiming(spec, settings, at);
  at(['loadPercent'], () => {
    if (settings.search && settings.loadPercent !== 100) refuse(SEARCH_IS_NOT_SCALED);
  });
}

/**
 * A limit of up to a minute is accepted regardless of the timeout, because it is a common way to write a loose bound.
 */
const LOOSE_LIMIT_MS = 60_000;

/** Rejects a time limit that no sample can reach, such as 250m written instead of 250ms. */
function checkTimeLimit(criterion: ThresholdOrExitCondition, settings: Settings): void {
  const { series, metric } = criterion;
  const isRequestTime =
    series === undefined ||
    series === SERIES.successLatency ||
    isRequestPart(series) ||
    Object.hasOwn(MESSAGE_SERIES, series);
  if (metric === 'sum' || !(isRequestTime || series === SERIES.duration)) return;
  const limit = 'limit' in criterion ? criterion.limit : criterion;
  const limitMs = 'value' in limit ? limit.value : limit.offset;
  // A script sets its own timeouts, and an iteration has no timeout.
  const [longestMs, bound] =
    isRequestTime && !settings.scripted
      ? [settings.longestRequestMs, 'the timeout']
      : [settings.loadMs + settings.gracefulStopMs, 'the entire run'];
  if (limitMs > Math.max(longestMs, LOOSE_LIMIT_MS))
    refuse(
      `the limit of ${formatDuration(limitMs)} can never be reached, because ${bound} is ${formatDuration(longestMs)}: lower the limit ("m" is minutes, and "ms" is milliseconds), or lengthen ${bound}`,
    );
}

/** Rejects a `failed` condition that could never fire because it is longer than the load that it watches. */
function checkCanFire({ outcome, streak, workloads: places }: ExitCondition, settings: Settings): void {
  const { periodMs, warmUpMs } = settings;
  const workloads = settings.workloads.filter((_workload, place) => places?.includes(place) ?? true);
  const fromMs = Math.max(warmUpMs, Math.min(...workloads.map(({ startMs }) => startMs)));
  const toMs = Math.max(...workloads.map(({ startMs, lengthMs }) => startMs + lengthMs));
  const watchedMs = toMs - Math.floor(fromMs / periodMs) * periodMs;
  const periods = Math.max(0, Math.ceil(watchedMs / periodMs));
  if (outcome === 'passed' || ('periods' in streak ? streak.periods <= periods : streak.ms <= watchedMs))
    return;
  refuse(
    `it could never fire, because the load is judged for only ${formatDuration(Math.max(0, toMs - fromMs))}, or ${plural(periods, 'period')}: shorten the condition, or make the load longer`,
  );
}

function suggestName(name: string, names: string[]): string {
  return (
    didYouMean(name, names) || (names.length > 0 ? ` Available names: ${names.slice(0, 10).join(', ')}.` : '')
  );
}

function checkSubject(
  { series, metric, step }: ThresholdOrExitCondition,
  { records }: Written,
  { scripted, search, queries }: Settings,
): void {
  if (metric === 'capacity' && !search) refuse('capacity needs load.search: add it, or remove this');
  if (metric === 'capacity' && step !== undefined)
    refuse(`only the entire run has capacity: remove "${step}:"`);
  if (series === undefined) return;
  const known = [...queries, ...records, ...Object.keys({ ...BUILT_IN_SERIES, ...MESSAGE_SERIES })];
  if (!known.includes(series) && !scripted)
    refuse(`nothing records a series named "${series}".${suggestName(series, known)}`);
  if (COUNTERS.includes(series) && !COUNTER_STATISTICS.includes(metric))
    refuse(`${series} is a counter, and has no ${metric}: use ${COUNTER_STATISTICS.join(', ')}`);
}

/** Rejects a status that no response can have, because its rate would always be zero. */
function checkStatus(criterion: ThresholdOrExitCondition, spec: Spec, { scripted }: Settings): void {
  const { metric, step: name } = criterion;
  if (!isStatusRate(metric)) return;
  const status = getCountedStatus(metric);
  const canHave = ({ statusNames }: Protocol): boolean => statusNames?.includes(status) ?? /^\d/.test(status);
  if (!protocols.some(canHave))
    refuse(
      `"${status}" is not a status.${suggestName(
        status,
        protocols.flatMap(({ statusNames = [] }) => statusNames),
      )}`,
    );
  const steps =
    name === undefined
      ? listScenarios(spec).flatMap((scenario) => listScenarioSteps(spec, scenario))
      : listNameKinds(criterion).flatMap((kind) => findNamedSteps(name, kind, criterion, spec) ?? []);
  const used = steps.filter(isRequest).map(findProtocol);
  if (!scripted && used.length > 0 && !used.some(canHave))
    refuse(
      `none of the requests can have the status ${status}: use a status of their protocol, such as ${used[0]?.statusNames?.at(-1) ?? '503'}`,
    );
}

function recordsSeries(step: StepSpec, series: string): boolean {
  const owners = protocols.filter((protocol) => protocol.series?.includes(series));
  if (owners.length > 0) return owners.includes(findProtocol(step));
  return Object.hasOwn(MESSAGE_SERIES, series) ? hasMessages(step) : Object.hasOwn(step.record ?? {}, series);
}

function checkName(criterion: ThresholdOrExitCondition, written: Written, { scripted }: Settings): void {
  const { step: name } = criterion;
  const kinds = listNameKinds(criterion);
  if (name === undefined || kinds.some((kind) => written[kind].includes(name))) return;
  const actual = (Object.keys(NOUNS) as NameKind[]).find((kind) => written[kind].includes(name));
  if (scripted && kinds.length > 1 && (actual === undefined || actual === 'checks')) return;
  const nouns = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(
    kinds.map((kind) => NOUNS[kind]),
  );
  if (actual) {
    refuse(
      `"${name}" is a ${NOUNS[actual]}, and only the entire run or a ${nouns} has ${formatThresholdSubject(criterion)}: name one of those, or remove "${name}:"`,
    );
  }
  const known = kinds.flatMap((kind) => written[kind]);
  refuse(`no ${nouns} is named "${name}".${suggestName(name, known)}`);
}

/** Rejects a check or series that exists in the test but is never recorded within the given scope. */
function checkRecordedThere(
  { step: name, ofScenario, covers = [], series, metric }: ThresholdOrExitCondition,
  written: Written,
  spec: Spec,
): void {
  const isCheck = series === undefined && metric === 'checkRate';
  if (!isCheck && ![...written.records, ...Object.keys(MESSAGE_SERIES)].includes(series ?? '')) return;
  const steps = listStepOwners(spec)
    .filter((scenario) => !ofScenario || scenario.name === name)
    .flatMap((scenario) => listScenarioSteps(spec, scenario));
  const isCovered = (one: string): boolean =>
    name === undefined || ofScenario === true || [name, ...covers].includes(one);
  const isRecorded = steps.some((step) =>
    isCheck
      ? step.checks?.some((check) => isCovered(check.name))
      : isCovered(getStepName(step)) && recordsSeries(step, series ?? ''),
  );
  if (isRecorded) return;
  const where = name === undefined ? 'no step' : `no step of "${name}"`;
  if (series === SERIES.firstMessage || series === SERIES.messageGap)
    refuse(`${where} reads messages, so there is no ${series}: add receive to one, or remove this`);
  refuse(
    `${where} ${isCheck ? 'has checks: add one' : `records ${series ?? ''}: name one that does`}, or remove this`,
  );
}

/** Rejects a limit on the latency of requests that run only in `setup` or `teardown`, which are not timed. */
function checkTimed(criterion: ThresholdOrExitCondition, spec: Spec): void {
  const { step: name, ofScenario, covers = [], series, unit } = criterion;
  const isRequestTime =
    unit === 'time' && (series === undefined || series === SERIES.successLatency || isRequestPart(series));
  if (name === undefined || ofScenario || !isRequestTime) return;
  const timed = listScenarios(spec).flatMap(({ steps }) => findReachable(spec, steps).steps);
  if (!timed.some((step) => [name, ...covers].includes(getStepName(step))))
    refuse(
      `"${name}" runs only in setup or teardown, where requests are counted but not timed: move it to steps, or limit its errorRate instead`,
    );
}

/** Represents the requests and checks of a script, which are unknown until it runs. */
const UNKNOWN = '\n';

/**
 * Returns the steps that `name` covers if it is read as a `kind`, or undefined if nothing of that kind has the name.
 */
function findNamedSteps(
  name: string,
  kind: NameKind,
  { series }: ThresholdOrExitCondition,
  spec: Spec,
): StepSpec[] | undefined {
  const scenarios = listStepOwners(spec);
  if (kind === 'scenarios') {
    const scenario = scenarios.find((one) => one.name === name);
    if (scenario?.script) return [{ name: UNKNOWN, checks: [{ name: UNKNOWN, that: '' }] }];
    // The duration of an iteration excludes `setup` and `teardown`.
    return (
      scenario &&
      (series === SERIES.duration
        ? findReachable(spec, scenario.steps).steps
        : listScenarioSteps(spec, scenario))
    );
  }
  const all = scenarios.flatMap((scenario) => listScenarioSteps(spec, scenario));
  const found = {
    flows: () => findReachable(spec, [{ flow: name }]).steps.slice(1),
    steps: () => all.filter((step) => isRequest(step) && getStepName(step) === name),
    checks: () =>
      all.flatMap(({ checks = [] }) =>
        checks.filter((one) => one.name === name).map((one) => ({ checks: [one] })),
      ),
  }[kind]();
  return found.length > 0 ? found : undefined;
}

/** Rejects a name that two things share, unless both meanings cover the same requests or checks. */
function checkUnambiguous(criterion: ThresholdOrExitCondition, spec: Spec): void {
  const { step: name, metric } = criterion;
  if (name === undefined) return;
  const meanings = listNameKinds(criterion).flatMap((kind) => {
    const steps = findNamedSteps(name, kind, criterion, spec) ?? [];
    const covered =
      metric === 'checkRate' ? steps.flatMap(listCheckNames) : steps.filter(isRequest).map(getStepName);
    return covered.length > 0 ? { kind, covered: JSON.stringify([...new Set(covered)].sort()) } : [];
  });
  const [first] = meanings;
  const other = meanings.find(({ covered }) => covered !== first?.covered);
  if (first && other)
    refuse(
      `"${name}" is ambiguous, because it names both a ${NOUNS[first.kind]} and a ${NOUNS[other.kind]}: rename one of them`,
    );
}
