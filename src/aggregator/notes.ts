import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { slotOf, type RunState } from '../plan/run-state.js';
import type { Tally } from '../stats/tally.js';
import { judgedValue } from '../verdict/baseline.js';
import type { Delivery } from '../verdict/generator.js';
import { stallNote } from '../verdict/user-time.js';
import type { Accumulator } from './accumulator.js';
import { cutShortNote } from './cut-short.js';
import { unjudgedNotes } from './unjudged.js';

const MAX_FAILED_ITERATIONS = 0.05;
const MAX_DEPARTURES_NAMED = 5;

function baselineNote(
  { settings, baseline, refusedBaseline }: Accumulator,
  { load, thresholds }: Result,
): string | undefined {
  const relative = settings.thresholds.filter(({ limit }) => limit.kind === 'baseline');
  if (refusedBaseline)
    return `Run ${refusedBaseline} was cut short, so it is no baseline, and nothing was judged against it.`;
  if (!baseline)
    return relative.length > 0
      ? 'There is no baseline yet, so the thresholds that need one were not judged.'
      : undefined;
  const unmatched = thresholds.find(({ limit }) => limit === undefined);
  if (unmatched) return `The baseline has no figure for "${unmatched.expression}", so it was not judged.`;
  return baseline.load === load ? undefined : `The baseline's load differed: it was ${baseline.load}.`;
}

/** A result's totals hold its warm-up, and only what its thresholds judged does not. */
function baselineWarmUpNote({ settings, baseline }: Accumulator, { thresholds }: Result): string | undefined {
  if (!baseline || settings.warmUpMs === 0) return undefined;
  const fromTotals = settings.thresholds.find(
    (one) =>
      one.metric !== 'capacity' &&
      thresholds.some((result) => result.expression === one.expression && result.baseline !== undefined) &&
      judgedValue(baseline, one) === undefined,
  );
  return (
    fromTotals &&
    `The baseline had no threshold like "${fromTotals.expression}", so its figure for that includes its warm-up. This run's does not.`
  );
}

function heldForTokenNote(tally: Tally): string | undefined {
  const held = tally.series.sum(SERIES.heldForToken) ?? 0;
  return held > 0
    ? `${plural(held, 'request')} waited long for an OAuth2 token, and then went in a burst, which can raise the latency. Have tokens last longer, or the token server answer sooner.`
    : undefined;
}

/** A sleep may be thinking or waiting for the target, and only the script's writer knows which. */
function cutOffNote(tally: Tally): string | undefined {
  const count = tally.series.sum(SERIES.flowCutOff) ?? 0;
  return count > 0
    ? `gracefulStop cut off ${plural(count, 'flow')} in a script's sleep, and no figure shows that. If a script sleeps to wait for the target, have it throw when it has waited too long.`
    : undefined;
}

/** A user who hangs for most of a run adds only one error, which an error rate hardly shows. */
function interruptedNote(tally: Tally): string | undefined {
  const count = tally.total().errorsByKind.get('interrupted') ?? 0;
  return count > 0
    ? `Work that had not ended when gracefulStop ran out counts as ${plural(count, 'error')}, however long it hung. The threshold "errors = 0" allows none.`
    : undefined;
}

function lossNote({ lost }: Result): string | undefined {
  if (!lost) return undefined;
  const parts = [
    `${formatDuration(lost.seconds * 1000)} of a worker's time went unreported or without load`,
    ...(lost.iterations > 0
      ? [`${plural(lost.iterations, 'planned iteration')} cannot be accounted for`]
      : []),
    ...(lost.rows > 0 ? [`about ${plural(lost.rows, 'unique row')} went unused`] : []),
  ];
  return `In all, ${parts.join('; ')}.`;
}

/** Why the run must not become a baseline even if it passes, or undefined if it may. */
export function whyNotBaseline(accumulator: Accumulator, { adjusted }: RunState): string | undefined {
  const byHand = 'The run was paused or scaled by hand, so it does not become a baseline.';
  return cutShortNote(accumulator) ?? (adjusted ? byHand : undefined);
}

/** An iteration ends at its first error, so a long or a rare one can fail often while few of all requests do. */
function failedIterationsNote(scenario: string, tally: Tally): string | undefined {
  const { sent, errors } = tally.total();
  const count = (name: string): number => tally.series.sum(name, (key) => key.scenario === scenario) ?? 0;
  const share = count(SERIES.failed) / count(SERIES.started);
  return share >= MAX_FAILED_ITERATIONS && errors < 0.01 * sent
    ? `${formatPercent(share)} of the iterations of "${scenario}" failed, though under 1% of all requests did. To judge that, add a threshold such as "${scenario}: failedIterations.count = 0".`
    : undefined;
}

function droppedMessagesNote({ counters = [] }: Result): string | undefined {
  const dropped = counters.find(({ name }) => name === SERIES.droppedMessages)?.value ?? 0;
  return dropped > 0
    ? `${plural(dropped, 'WebSocket message')} came between steps, beyond the limit of those that may wait, and went unread. To read them, put a step with receive.for in the place of the think time.`
    : undefined;
}

/** What a reader should know beside the figures. */
export function notesOn(
  accumulator: Accumulator,
  runState: RunState,
  result: Result,
  { health, tally }: Omit<Delivery, 'workloads'>,
): string[] {
  const { settings, definition } = accumulator;
  const { departures } = runState;
  const unlogged = [...accumulator.registry.entries.values()].reduce((sum, entry) => sum + entry.unlogged, 0);
  const unnamed = departures.length - MAX_DEPARTURES_NAMED;
  return [
    baselineNote(accumulator, result),
    baselineWarmUpNote(accumulator, result),
    whyNotBaseline(accumulator, runState),
    ...(runState.closedAt === undefined ? [] : unjudgedNotes(accumulator, result, tally)),
    heldForTokenNote(tally),
    cutOffNote(tally),
    interruptedNote(tally),
    settings.search &&
      (definition.spec.loadPercent ?? 100) !== 100 &&
      'A search sets its own rates, so loadPercent had no effect.',
    ...settings.workloads.map((workload) => stallNote(workload, tally)),
    ...settings.workloads.flatMap(({ scenarios }) =>
      scenarios.map((name) => failedIterationsNote(name, tally)),
    ),
    ...departures
      .slice(0, MAX_DEPARTURES_NAMED)
      .map(({ worker, message }) => `Worker ${slotOf(worker)} ${message.replace(/\.?$/, '.')}`),
    unnamed > 0 && `${formatCount(unnamed)} more workers were lost.`,
    lossNote(result),
    droppedMessagesNote(result),
    ...accumulator.answers.notes(),
    health.saturated &&
      `A worker was ${formatPercent(health.utilization)} busy, so the target may be able to take more than was sent.`,
    unlogged > 0 &&
      `The request log was too slow, and dropped ${plural(unlogged, 'line')}. The counts are whole.`,
    accumulator.malformed > 0 && `${plural(accumulator.malformed, 'malformed report')} had to be left out.`,
  ].filter((note) => typeof note === 'string');
}
