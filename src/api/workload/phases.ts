import { formatCount } from '../../text/format.js';
import { formatDuration, parseDuration } from '../grammar/duration.js';

/** A linear section of a timeline of users or of iterations per second. */
export interface LoadPhase {
  durationMs: number;
  from: number;
  to: number;
}

interface TimelineSpec {
  rampUp?: string;
  holdFor?: string;
  rampDown?: string;
  phases?: { duration: string; count?: number; perSecond?: number; from?: number; to?: number }[];
}

/**
 * Returns the timeline's custom phases if it has any. Otherwise returns a ramp up to `level`, a hold and a ramp down.
 */
export function buildPhases(timeline: TimelineSpec, level = 0): LoadPhase[] {
  const { rampUp = '0s', holdFor = '0s', rampDown = '0s' } = timeline;
  const phases = timeline.phases?.map(
    ({ duration, count, perSecond, from = count ?? perSecond ?? 0, to = from }) => ({
      durationMs: parseDuration(duration),
      from,
      to,
    }),
  ) ?? [
    { durationMs: parseDuration(rampUp), from: 0, to: level },
    { durationMs: parseDuration(holdFor), from: level, to: level },
    { durationMs: parseDuration(rampDown), from: level, to: 0 },
  ];
  return phases.filter(({ durationMs }) => durationMs > 0);
}

/** Returns `phases`, preceded by a phase that stays at `level` for `delayMs`. */
export function delayPhases(phases: readonly LoadPhase[], delayMs: number, level: number): LoadPhase[] {
  return delayMs > 0 && phases.length > 0
    ? [{ durationMs: delayMs, from: level, to: level }, ...phases]
    : [...phases];
}

export function sumPhaseDurations(phases: readonly LoadPhase[]): number {
  return phases.reduce((sum, { durationMs }) => sum + durationMs, 0);
}

export function findPhasePeak(phases: readonly LoadPhase[]): number {
  return Math.max(0, ...phases.flatMap(({ from, to }) => [from, to]));
}

export function describePhases(phases: readonly LoadPhase[], unit: string): string {
  const peak = findPhasePeak(phases);
  const steady = phases.every(({ from, to }) => from === peak && to === peak);
  const count = phases.length > 1 ? ` in ${phases.length} phases` : '';
  return `${steady ? '' : 'up to '}${formatCount(peak)} ${unit} for ${formatDuration(sumPhaseDurations(phases))}${count}`;
}
