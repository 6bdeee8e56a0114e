import { verdictOf, type Cause } from '../api/result/reasons.js';
import type { Capacity, ErrorSample } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { couldBeOurs, generatorShortfall, type Delivery } from './generator.js';
import { scopeOf } from './scope.js';
import { explain, isBroken, isOnChecks, isOnErrors, type Judged } from './thresholds.js';

/** Everything that a verdict rests on. Its tally is of the judged part of the run. */
export interface VerdictInput extends Delivery {
  /** What happened to the run, most pressing first: why it ended, a worker's failure, a condition that fired. */
  events: Cause[];
  judged: Judged[];
  /** The time for which the load was on after the warm-up. */
  loadMs: number;
  errorSamples: ErrorSample[];
  /** Why too much was lost, if it was. */
  loss?: string;
  capacity?: Capacity;
  /** The lowest `loadPercent`, if the run went below the planned one. */
  scaledDownTo?: number;
}

type Rule = (input: VerdictInput) => Cause | undefined;

function event(test: (cause: Cause) => boolean): Rule {
  return ({ events }) => events.find(test);
}

function earlyEnd({ events }: VerdictInput): Cause | undefined {
  return events.find(({ reason }) => reason === 'ExitConditionPassed' || reason === 'DataExhausted');
}

const tooManyErrors: Rule = ({ judged, tally, errorSamples }) => {
  const broken = judged.find(
    (one) => isBroken(one) && isOnErrors(one.threshold) && !one.heldWithoutGenerator,
  );
  if (!broken) return undefined;
  const scope = scopeOf(broken.threshold);
  const { errors, errorsByKind } = tally.total(scope);
  const [kind, count = 0] = [...errorsByKind].sort((a, b) => b[1] - a[1])[0] ?? [];
  const sample = errorSamples.find((one) => one.kind === kind && scope(one));
  const cause = kind
    ? `. ${formatPercent(count / errors)} of errors were ${kind}${sample ? `: ${sample.message}` : ''}`
    : '';
  return { reason: 'TooManyErrors', message: `${explain(broken)}${cause}` };
};

const generatorFellShort: Rule = (input) => {
  const { judged, capacity, events } = input;
  const unproven = capacity && capacity.atLeast && (capacity.perSecond === 0 || judged.some(isBroken));
  const message = capacity
    ? capacity.levels.findLast(({ outcome }) => unproven && outcome === 'generator')?.broke
    : generatorShortfall(judged, input);
  if (message) return { reason: 'GeneratorSaturated', message };
  const targetFailed = judged.some((one) => isBroken(one) && !couldBeOurs(one, input));
  return targetFailed ? undefined : events.find(({ reason }) => reason === 'GeneratorSaturated');
};

const tooMuchLost: Rule = ({ loss }) => (loss ? { reason: 'TooMuchLost', message: loss } : undefined);

const noSamples: Rule = (input) => {
  const { judged, tally, loadMs, capacity } = input;
  const early = earlyEnd(input);
  const why = early ? `. The load ended early: ${early.message}` : '';
  if (capacity ? capacity.levels.length === 0 : tally.total().sent === 0)
    return { reason: 'NoSamples', message: `No request ended in the judged part of the run${why}` };
  if (!capacity && loadMs === 0)
    return { reason: 'NoSamples', message: `The load was over when the warm-up was: shorten warmUp${why}` };
  const empty = judged.find(({ result, doubt }) => result.actual === undefined && doubt === undefined);
  if (empty)
    return { reason: 'NoSamples', message: `"${empty.threshold.expression}" had no samples to judge` };
  const unproven = capacity?.atLeast && early && judged.find(isBroken);
  return unproven
    ? { reason: 'NoSamples', message: `${explain(unproven)}, but no higher level was tried${why}` }
    : undefined;
};

function worstCheck({ threshold }: Judged, { series }: Tally): string {
  const scope = scopeOf(threshold);
  const failures = series.counters.filter(
    ({ key, value }) => key.name === SERIES.checkFailed && value.value > 0 && scope(key),
  );
  const [worst] = isOnChecks(threshold) ? failures.sort((a, b) => b.value.value - a.value.value) : [];
  return worst ? `. "${worst.key.step ?? ''}" failed ${plural(worst.value.value, 'time')}` : '';
}

const thresholdBroken: Rule = ({ judged, tally, capacity }) => {
  const broken = judged.filter(isBroken);
  if (capacity?.perSecond === 0) {
    return {
      reason: 'ThresholdBroken',
      message: `The first level already broke: ${capacity.brokeFirst ?? ''}. Lower search.from`,
    };
  }
  const first = broken.find((one) => !one.heldWithoutGenerator) ?? broken[0];
  const more = broken.length > 1 ? ` (and ${plural(broken.length - 1, 'more threshold')} broke)` : '';
  const ceiling =
    capacity?.atLeast && first?.threshold.metric === 'capacity'
      ? '. The target never broke: raise search.to'
      : '';
  return (
    first && {
      reason: 'ThresholdBroken',
      message: `${explain(first)}${more}${worstCheck(first, tally)}${ceiling}`,
    }
  );
};

const notObserved: Rule = ({ judged }) => {
  const { threshold, doubt = '' } = judged.find((one) => one.doubt !== undefined) ?? {};
  return (
    threshold && { reason: 'NotObserved', message: `"${threshold.expression}" was not judged: ${doubt}` }
  );
};

const scaledDown: Rule = ({ scaledDownTo }) =>
  scaledDownTo === undefined
    ? undefined
    : {
        reason: 'ScaledDown',
        message: `No threshold broke, but the load was scaled down to ${scaledDownTo}%. Remove spec.loadPercent, and run it again`,
      };

/** The first row that fits is the verdict. */
const RULES: Rule[] = [
  event(({ reason }) => verdictOf(reason) === 'Aborted'),
  event(({ reason }) => verdictOf(reason) === 'Error'),
  event(({ reason }) => reason === 'AbortedOnError'),
  tooManyErrors,
  generatorFellShort,
  tooMuchLost,
  noSamples,
  event(({ reason }) => reason === 'ExitConditionFailed'),
  thresholdBroken,
  notObserved,
  scaledDown,
];

export function decideVerdict(input: VerdictInput): Cause {
  return RULES.reduce<Cause | undefined>((found, rule) => found ?? rule(input), undefined) ?? passed(input);
}

function passed(input: VerdictInput): Cause {
  const { judged, tally, capacity } = input;
  const held = `${plural(judged.filter(({ result }) => result.passed).length, 'threshold')} held over ${plural(tally.total().sent, 'request')}`;
  const outcome: Cause = capacity
    ? { reason: 'CapacityFound', message: describeCapacity(capacity) }
    : { reason: 'ThresholdsHeld', message: held };
  const early = earlyEnd(input);
  return early ? { reason: early.reason, message: `${early.message}. ${outcome.message}` } : outcome;
}

function describeCapacity({ atLeast, perSecond, brokeFirst }: Capacity): string {
  const limit = brokeFirst ? `; above that, ${brokeFirst}` : '';
  return `The target holds ${atLeast ? 'at least ' : ''}${formatCount(perSecond)} per second${limit}`;
}
