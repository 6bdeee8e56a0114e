import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { slotOf, type RunState } from '../plan/run-state.js';
import type { FleetHealth } from '../stats/health.js';
import type { Accumulator } from './accumulator.js';

const MAX_DEPARTURES_NAMED = 5;

function baselineNote({ settings, baseline }: Accumulator, { load, thresholds }: Result): string | undefined {
  const relative = settings.thresholds.filter(({ limit }) => limit.kind === 'baseline');
  if (!baseline)
    return relative.length > 0
      ? 'There is no baseline yet, so the thresholds that need one were not judged.'
      : undefined;
  const unmatched = thresholds.find(({ limit }) => limit === undefined);
  if (unmatched) return `The baseline has no figure for "${unmatched.expression}", so it was not judged.`;
  return baseline.load === load ? undefined : `The baseline's load differed: it was ${baseline.load}.`;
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

/** A load that ends early with less than this share of its plan done is no measure for later runs. */
const MIN_SHARE_OF_PLAN = 0.5;

/** Why the run must not become a baseline even if it passes, or undefined if it may. */
export function whyNotBaseline(accumulator: Accumulator, { adjusted }: RunState): string | undefined {
  if (adjusted) return 'The run was paused or scaled by hand, so it does not become a baseline.';
  const { events, settings, registry } = accumulator;
  if (!events.some(({ reason }) => reason === 'DataExhausted')) return undefined;
  const elapsedMs = Math.max(0, ...[...registry.entries.values()].map(({ planMs }) => planMs));
  const { shape, loadMs } = settings;
  const share = shape.kind === 'fixed' ? accumulator.total().started / shape.iterations : elapsedMs / loadMs;
  return share < MIN_SHARE_OF_PLAN
    ? 'The unique rows ran out early, so the run does not become a baseline.'
    : undefined;
}

/** What a reader should know beside the figures. */
export function notesOn(
  accumulator: Accumulator,
  runState: RunState,
  result: Result,
  health: FleetHealth,
): string[] {
  const { departures } = runState;
  const unlogged = [...accumulator.registry.entries.values()].reduce((sum, entry) => sum + entry.unlogged, 0);
  const unnamed = departures.length - MAX_DEPARTURES_NAMED;
  return [
    baselineNote(accumulator, result),
    whyNotBaseline(accumulator, runState),
    ...departures
      .slice(0, MAX_DEPARTURES_NAMED)
      .map(({ worker, message }) => `Worker ${slotOf(worker)} ${message.replace(/\.?$/, '.')}`),
    unnamed > 0 && `${formatCount(unnamed)} more workers were lost.`,
    lossNote(result),
    health.saturated &&
      `A worker was ${formatPercent(health.utilization)} busy, so the target may be able to take more than was sent.`,
    unlogged > 0 &&
      `The request log was too slow, and dropped ${plural(unlogged, 'line')}. The counts are whole.`,
    accumulator.malformed > 0 && `${plural(accumulator.malformed, 'malformed report')} had to be left out.`,
  ].filter((note) => typeof note === 'string');
}
