import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { RunState } from '../plan/run-state.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import type { Delivery } from '../verdict/generator.js';
import { describeLostContact } from '../verdict/loss.js';
import type { Accumulator } from './accumulator.js';
import { describeDeparture } from './gap.js';

/* Notes only explain a result. Anything that puts a verdict in doubt must be a criterion. */

const MAX_DEPARTURES_NAMED = 5;
/** A worker that is this busy makes the users of a closed load wait. */
const MIN_LIMITING_UTILIZATION = 0.9;

function describeTokenDelays(tally: Tally): string | undefined {
  const held = tally.series.sum(SERIES.heldForToken) ?? 0;
  return held > 0
    ? `${plural(held, 'request')} waited a long time for an OAuth2 token, and then went out in a burst, which can raise latency. Increase the token lifetime, or make the token server respond faster.`
    : undefined;
}

function describeLoss({ lost }: Result): string | undefined {
  if (!lost) return undefined;
  const parts = [
    `${formatDuration(lost.seconds * 1000)} of worker time has no reports or no load`,
    ...(lost.iterations > 0
      ? [`${plural(lost.iterations, 'planned iteration')} cannot be accounted for`]
      : []),
    ...(lost.rows > 0 ? [`about ${plural(lost.rows, 'unique row')} went unused`] : []),
  ];
  return `In total, ${parts.join('; ')}.`;
}

function describeDroppedMessages({ counters }: Result): string | undefined {
  const dropped = counters.find(({ name }) => name === SERIES.droppedMessages)?.value ?? 0;
  return dropped > 0
    ? `${plural(dropped, 'WebSocket message')} arrived between steps while the buffer was full, and went unread. To read every message, use a step with receive.for instead of the think time.`
    : undefined;
}

/** Returns the warnings about a k6 script's options, and explains its dropped iterations, which break no criterion. */
function listScriptNotes({ definition: { spec }, settings }: Accumulator, { scenarios }: Result): string[] {
  if (!spec.k6Test) return [];
  const drops = scenarios.flatMap(({ name, dropped }) => {
    const isOpen = settings.workloads.some(
      (one) => one.scenarios.includes(name) && one.pacing.kind === 'open',
    );
    const cause = isOpen ? 'no VU was free. Raise maxVUs' : 'it reached its maxDuration';
    return dropped > 0 ? `Scenario "${name}" dropped ${plural(dropped, 'iteration')}, because ${cause}.` : [];
  });
  return [...spec.k6Test.warnings, ...drops];
}

/** Returns the notes that a reader needs in addition to the figures. */
export function listResultNotes(
  accumulator: Accumulator,
  runState: RunState,
  result: Result,
  { health, tally, total }: Omit<Delivery, 'workloads'> & { total: Tally },
): string[] {
  const { settings } = accumulator;
  const { departures } = runState;
  const unlogged = accumulator.registry.all.reduce((sum, entry) => sum + entry.unlogged, 0);
  const unnamed = departures.length - MAX_DEPARTURES_NAMED;
  const lostContact = describeLostContact(total);
  const isClosed = settings.workloads.some(({ pacing }) => pacing.kind === 'closed' && !pacing.quota);
  return [
    ...listScriptNotes(accumulator, result),
    settings.baselineRequired === false &&
      result.thresholds.some(({ limit, baselinePhase }) => (limit ?? baselinePhase) === undefined) &&
      'Thresholds that lack a baseline were not judged, because baseline.required is false.',
    runState.adjusted && 'The run was paused or scaled by hand, so it does not become a baseline.',
    describeTokenDelays(tally),
    ...departures.slice(0, MAX_DEPARTURES_NAMED).map((departure) => `${describeDeparture(departure)}.`),
    unnamed > 0 && `${formatCount(unnamed)} more workers were lost.`,
    lostContact && `${lostContact}.`,
    describeLoss(result),
    describeDroppedMessages(result),
    ...accumulator.queryResults.notes(),
    isClosed &&
      health.saturated &&
      health.utilization > MIN_LIMITING_UTILIZATION &&
      `A worker was ${formatPercent(health.utilization)} busy, so its users may have sent less load than the target can handle.`,
    unlogged > 0 &&
      `The request log was too slow, and dropped ${plural(unlogged, 'line')}. The counts are complete.`,
    accumulator.malformed > 0 && `${plural(accumulator.malformed, 'malformed report')} had to be ignored.`,
  ].filter((note) => typeof note === 'string');
}
