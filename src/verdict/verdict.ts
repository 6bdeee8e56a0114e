import { verdictOf, type Cause } from '../api/result/reasons.js';
import type { Capacity, ErrorSample } from '../api/result/result.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { errorsAreOurs, generatorShortfall } from './generator.js';
import { ERROR_METRICS, explain, isBroken, type Judged } from './thresholds.js';

/** Everything that a verdict rests on. */
export interface VerdictInput {
  /** What happened to the run, most pressing first: why it ended, a worker's failure, a condition that fired. */
  events: Cause[];
  judged: Judged[];
  /** The judged part of the run. */
  tally: Tally;
  health: FleetHealth;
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

const tooManyErrors: Rule = ({ judged, tally, errorSamples }) => {
  const broken = judged.find((one) => isBroken(one) && ERROR_METRICS.includes(one.threshold.metric));
  if (!broken || errorsAreOurs(tally)) return undefined;
  const { step } = broken.threshold;
  const { errors, errorsByKind } = tally.total(step);
  const [kind, count = 0] = [...errorsByKind].sort((a, b) => b[1] - a[1])[0] ?? [];
  const sample = errorSamples.find((one) => one.kind === kind && (step ?? one.step) === one.step);
  const cause = kind
    ? `. ${formatPercent(count / errors)} of errors were ${kind}${sample ? `: ${sample.message}` : ''}`
    : '';
  return { reason: 'TooManyErrors', message: `${explain(broken)}${cause}` };
};

const generatorFellShort: Rule = ({ judged, tally, health, capacity }) => {
  const unproven = capacity && capacity.atLeast && (capacity.perSecond === 0 || judged.some(isBroken));
  const message = capacity
    ? capacity.levels.findLast(({ outcome }) => unproven && outcome === 'generator')?.broke
    : generatorShortfall(judged, tally, health);
  return message ? { reason: 'GeneratorSaturated', message } : undefined;
};

const tooMuchLost: Rule = ({ loss }) => (loss ? { reason: 'TooMuchLost', message: loss } : undefined);

const noSamples: Rule = ({ judged, tally, capacity }) => {
  const empty = judged.find(({ result }) => result.actual === undefined);
  if (capacity ? capacity.levels.length === 0 : tally.total().sent === 0) {
    return { reason: 'NoSamples', message: 'No request ended in the judged part of the run' };
  }
  return empty && { reason: 'NoSamples', message: `"${empty.threshold.expression}" had no samples to judge` };
};

const thresholdBroken: Rule = ({ judged, capacity }) => {
  const broken = judged.filter(isBroken);
  if (capacity?.perSecond === 0) {
    return {
      reason: 'ThresholdBroken',
      message: `The first level already broke: ${capacity.brokeFirst ?? ''}. Lower search.from`,
    };
  }
  const [first] = broken;
  const more = broken.length > 1 ? ` (and ${plural(broken.length - 1, 'more threshold')} broke)` : '';
  const ceiling = capacity?.atLeast ? '. The target never broke: raise search.to' : '';
  return first && { reason: 'ThresholdBroken', message: `${explain(first)}${more}${ceiling}` };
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
  scaledDown,
];

export function decideVerdict(input: VerdictInput): Cause {
  return RULES.reduce<Cause | undefined>((found, rule) => found ?? rule(input), undefined) ?? passed(input);
}

function passed({ events, judged, tally, capacity }: VerdictInput): Cause {
  if (capacity) {
    const limit = capacity.brokeFirst ? `; above that, ${capacity.brokeFirst}` : '';
    const message = `The target holds ${capacity.atLeast ? 'at least ' : ''}${formatCount(capacity.perSecond)} per second${limit}`;
    return { reason: 'CapacityFound', message };
  }
  const held = `${plural(judged.filter(({ result }) => result.passed).length, 'threshold')} held over ${plural(tally.total().sent, 'request')}`;
  const early = events.find(({ reason }) => reason === 'ExitConditionPassed' || reason === 'DataExhausted');
  return early
    ? { ...early, message: `${early.message}. ${held}` }
    : { reason: 'ThresholdsHeld', message: held };
}
