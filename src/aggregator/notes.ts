import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { slotOf, type RunState } from '../plan/run-state.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import type { Delivery } from '../verdict/generator.js';
import type { Accumulator } from './accumulator.js';

/* Notes only explain a result. Whatever puts a verdict in doubt is a criterion. */

const MAX_DEPARTURES_NAMED = 5;
/** A closed load's users wait for a worker that is this busy. */
const MIN_LIMITING_UTILIZATION = 0.9;

function heldForTokenNote(tally: Tally): string | undefined {
  const held = tally.series.sum(SERIES.heldForToken) ?? 0;
  return held > 0
    ? `${plural(held, 'request')} waited long for an OAuth2 token, and then went in a burst, which can raise the latency. Have tokens last longer, or the token server answer sooner.`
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

function droppedMessagesNote({ counters }: Result): string | undefined {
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
  const { settings } = accumulator;
  const { departures } = runState;
  const unlogged = accumulator.registry.all.reduce((sum, entry) => sum + entry.unlogged, 0);
  const unnamed = departures.length - MAX_DEPARTURES_NAMED;
  const isClosed = settings.workloads.some(({ pacing }) => pacing.kind === 'closed' && !pacing.quota);
  return [
    settings.baselineRequired === false &&
      result.thresholds.some(({ limit }) => limit === undefined) &&
      'Thresholds that lack a baseline were not judged, because baseline.required is false.',
    runState.adjusted && 'The run was paused or scaled by hand, so it does not become a baseline.',
    heldForTokenNote(tally),
    ...departures
      .slice(0, MAX_DEPARTURES_NAMED)
      .map(({ worker, message }) => `Worker ${slotOf(worker)} ${message.replace(/\.?$/, '.')}`),
    unnamed > 0 && `${formatCount(unnamed)} more workers were lost.`,
    lossNote(result),
    droppedMessagesNote(result),
    ...accumulator.answers.notes(),
    isClosed &&
      health.saturated &&
      health.utilization > MIN_LIMITING_UTILIZATION &&
      `A worker was ${formatPercent(health.utilization)} busy, so its users sent less than the target may be able to take.`,
    unlogged > 0 &&
      `The request log was too slow, and dropped ${plural(unlogged, 'line')}. The counts are complete.`,
    accumulator.malformed > 0 && `${plural(accumulator.malformed, 'malformed report')} had to be left out.`,
  ].filter((note) => typeof note === 'string');
}
