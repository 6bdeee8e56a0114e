import { refuse } from '../../runtime/errors.js';
import { plural } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import type { At } from '../fields/protocol.js';
import { formatDuration, parseDuration } from '../grammar/duration.js';
import type { ExitCondition } from '../grammar/exit-condition.js';
import { nameOfSubject, type Threshold } from '../grammar/threshold.js';
import { isRequestPart } from '../result/request-parts.js';
import { BUILT_IN_SERIES, MESSAGE_SERIES, SERIES } from '../result/series-names.js';
import { kindsOfName, NOUNS, type NameKind } from '../settings/scope.js';
import { resolve, type Settings } from '../settings/settings.js';
import { hasMessages, isRequest, reachedFrom, stepsOf, writtenSteps } from '../spec/flows.js';
import { checkNamesOf, namesOf, type Names } from '../spec/names.js';
import { findProtocol, protocols } from '../spec/protocols.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import { SEARCH_IS_NOT_SCALED } from '../workload/search.js';
import { checkOnQuery } from './observe.js';

type Asking = Threshold | ExitCondition;
type Written = Names & { scenarios: string[] };

const COUNTERS: string[] = [
  SERIES.started,
  SERIES.failed,
  SERIES.dropped,
  SERIES.unsent,
  SERIES.droppedMessages,
];
const COUNTER_STATISTICS = ['count', 'sum', 'rate'];

/**
 * Refuses a threshold or an exit condition on something that nothing records. A script makes up its names as it
 * runs, so with one a name is taken on trust, and a threshold on one that never appears is Inconclusive.
 */
export function checkThresholds(spec: Spec, at: At): void {
  const settings = resolve(spec);
  const written = { ...namesOf(spec), scenarios: scenariosOf(spec).map(({ name }) => name) };
  for (const field of ['thresholds', 'exitConditions'] as const) {
    settings[field].forEach((asking: Asking, i) => {
      at([field, i], () => {
        if (settings.queries.includes(asking.series ?? '')) checkOnQuery(asking, settings);
        checkSubject(asking, written, settings);
        checkName(asking, written, settings);
        checkUnambiguous(asking, spec);
        if (!settings.scripted) checkRecordedThere(asking, written, spec);
        if (asking.unit === 'time') checkTimeLimit(asking, spec, settings);
        if ('streak' in asking) checkCanFire(asking, settings);
      });
    });
  }
  at(['loadPercent'], () => {
    if (settings.search && settings.loadPercent !== 100) refuse(SEARCH_IS_NOT_SCALED);
  });
}

/** A limit of up to a minute is accepted whatever the timeout, since it is a common way to write a loose bound. */
const LOOSE_LIMIT_MS = 60_000;

/** Refuses a time that no sample can reach, such as 250m written for 250ms. */
function checkTimeLimit(asking: Asking, spec: Spec, settings: Settings): void {
  const { series, metric } = asking;
  const isOfRequests = series === undefined || isRequestPart(series) || Object.hasOwn(MESSAGE_SERIES, series);
  if (metric === 'sum' || !(isOfRequests || series === SERIES.duration)) return;
  const limit = 'limit' in asking ? asking.limit : asking;
  const limitMs = 'value' in limit ? limit.value : limit.offset;
  const timeouts = writtenSteps(spec).map(
    ({ value: { timeout, receive } }) =>
      (timeout ? parseDuration(timeout) : settings.timeoutMs) + parseDuration(receive?.for ?? '0s'),
  );
  // A script sets its own timeouts, and an iteration has none.
  const [longestMs, bound] =
    isOfRequests && !settings.scripted
      ? [Math.max(settings.timeoutMs, ...timeouts), 'the timeout']
      : [settings.loadMs + settings.gracefulStopMs, 'the whole run'];
  if (limitMs > Math.max(longestMs, LOOSE_LIMIT_MS))
    refuse(
      `the limit of ${formatDuration(limitMs)} can never be reached, because ${bound} is ${formatDuration(longestMs)}: lower the limit ("m" is minutes, and "ms" is milliseconds), or lengthen ${bound}`,
    );
}

/** A `failed` condition that is longer than the load that it watches could never fire. */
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

function hintAt(name: string, names: string[]): string {
  return didYouMean(name, names) || (names.length > 0 ? ` There are: ${names.slice(0, 10).join(', ')}.` : '');
}

function checkSubject(
  { series, metric, step }: Asking,
  { records }: Written,
  { scripted, search, queries }: Settings,
): void {
  if (metric === 'capacity' && !search) refuse('capacity needs load.search: add it, or remove this');
  if (metric === 'capacity' && step !== undefined)
    refuse(`only the whole run has capacity: remove "${step}:"`);
  if (series === undefined) return;
  const known = [...queries, ...records, ...Object.keys({ ...BUILT_IN_SERIES, ...MESSAGE_SERIES })];
  if (!known.includes(series) && !scripted)
    refuse(`nothing records a series named "${series}".${hintAt(series, known)}`);
  if (COUNTERS.includes(series) && !COUNTER_STATISTICS.includes(metric))
    refuse(`${series} is a counter, and has no ${metric}: use ${COUNTER_STATISTICS.join(', ')}`);
}

function recordsSeries(step: StepSpec, series: string): boolean {
  const owners = protocols.filter((protocol) => protocol.series?.includes(series));
  if (owners.length > 0) return owners.includes(findProtocol(step));
  return Object.hasOwn(MESSAGE_SERIES, series) ? hasMessages(step) : Object.hasOwn(step.record ?? {}, series);
}

function checkName(asking: Asking, written: Written, { scripted }: Settings): void {
  const { step: name } = asking;
  const kinds = kindsOfName(asking);
  if (name === undefined || kinds.some((kind) => written[kind].includes(name))) return;
  const [first, ...others] = kinds.map((kind) => NOUNS[kind]);
  const actual = (Object.keys(NOUNS) as NameKind[]).find((kind) => written[kind].includes(name));
  if (scripted && others.length > 0 && (actual === undefined || actual === 'checks')) return;
  if (actual) {
    refuse(
      `"${name}" is a ${NOUNS[actual]}, and only the whole run or a ${[first, ...others].join(' or ')} has ${nameOfSubject(asking)}: name one of those, or remove "${name}:"`,
    );
  }
  const rest = others.length > 0 ? `, and no ${others.join(' or ')}` : '';
  const known = kinds.flatMap((kind) => written[kind]);
  refuse(`no ${first ?? ''} is named "${name}"${rest}.${hintAt(name, known)}`);
}

/** Each name may be known, and the two still never meet. */
function checkRecordedThere(
  { step: name, ofScenario, covers = [], series, metric }: Asking,
  written: Written,
  spec: Spec,
): void {
  const isCheck = series === undefined && metric === 'checkRate';
  if (!isCheck && ![...written.records, ...Object.keys(MESSAGE_SERIES)].includes(series ?? '')) return;
  const steps = scenariosOf(spec)
    .filter((scenario) => !ofScenario || scenario.name === name)
    .flatMap((scenario) => stepsOf(spec, scenario));
  const isCovered = (one: string): boolean =>
    name === undefined || ofScenario === true || [name, ...covers].includes(one);
  const isRecorded = steps.some((step) =>
    isCheck
      ? step.checks?.some((check) => isCovered(check.name))
      : isCovered(nameOf(step)) && recordsSeries(step, series ?? ''),
  );
  if (isRecorded) return;
  const where = name === undefined ? 'no step' : `no step of "${name}"`;
  if (series === SERIES.firstMessage || series === SERIES.messageGap)
    refuse(`${where} reads messages, so there is no ${series}: add receive to one, or remove this`);
  refuse(
    `${where} ${isCheck ? 'has checks: add one' : `records ${series ?? ''}: name one that does`}, or remove this`,
  );
}

/** Stands for the requests and checks of a script, which are not known before it runs. */
const UNKNOWN = '\n';

/** The steps that `name` covers as one kind of thing. Undefined if nothing of that kind has the name. */
function stepsNamed(name: string, kind: NameKind, { series }: Asking, spec: Spec): StepSpec[] | undefined {
  const scenarios = scenariosOf(spec);
  if (kind === 'scenarios') {
    const scenario = scenarios.find((one) => one.name === name);
    if (scenario?.script) return [{ name: UNKNOWN, checks: [{ name: UNKNOWN, that: '' }] }];
    // The duration of an iteration leaves out `setup` and `teardown`.
    return (
      scenario &&
      (series === SERIES.duration ? reachedFrom(spec, scenario.steps).steps : stepsOf(spec, scenario))
    );
  }
  const all = scenarios.flatMap((scenario) => stepsOf(spec, scenario));
  const found = {
    flows: () => reachedFrom(spec, [{ flow: name }]).steps.slice(1),
    steps: () => all.filter((step) => isRequest(step) && nameOf(step) === name),
    checks: () =>
      all.flatMap(({ checks = [] }) =>
        checks.filter((one) => one.name === name).map((one) => ({ checks: [one] })),
      ),
  }[kind]();
  return found.length > 0 ? found : undefined;
}

/** Refuses a name that two things share, unless the threshold would cover the same requests or checks either way. */
function checkUnambiguous(asking: Asking, spec: Spec): void {
  const { step: name, metric } = asking;
  if (name === undefined) return;
  const meanings = kindsOfName(asking).flatMap((kind) => {
    const steps = stepsNamed(name, kind, asking, spec) ?? [];
    const covered =
      metric === 'checkRate' ? steps.flatMap(checkNamesOf) : steps.filter(isRequest).map(nameOf);
    return covered.length > 0 ? { kind, covered: JSON.stringify([...new Set(covered)].sort()) } : [];
  });
  const [first] = meanings;
  const other = meanings.find(({ covered }) => covered !== first?.covered);
  if (first && other)
    refuse(
      `"${name}" is ambiguous, because it names both a ${NOUNS[first.kind]} and a ${NOUNS[other.kind]}: rename one of them`,
    );
}
