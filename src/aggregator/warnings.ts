import { formatDuration } from '../api/grammar/duration.js';
import { assignmentsOf, type RunState } from '../plan/run-state.js';
import { formatCount } from '../text/format.js';
import type { Accumulator } from './accumulator.js';

/* What is silent or stale while a run is under way. None of it goes into a result. */

const STALE_MS = 5000;
const MAX_NAMED = 5;

export function wholeSeconds(ms: number): string {
  return formatDuration(Math.floor(ms / 1000) * 1000);
}

export function staleWarning(unreadMs: number): string | undefined {
  return unreadMs > STALE_MS
    ? `No report could be read from NATS for ${wholeSeconds(unreadMs)}, so these figures are stale.`
    : undefined;
}

export function silenceWarning(
  { registry, settings, now }: Accumulator,
  runState: RunState,
): string | undefined {
  const reported = registry.fleetStatus(now);
  const slots = assignmentsOf(runState, settings)
    .filter(({ worker }) => reported[worker]?.silentSince !== undefined)
    .map(({ slot }) => slot);
  if (slots.length === 0) return undefined;
  if (slots.length === 1) return `Worker ${slots.join()} is silent.`;
  return slots.length > MAX_NAMED
    ? `${formatCount(slots.length)} workers are silent.`
    : `Workers ${slots.join(', ')} are silent.`;
}
