import { formatDuration } from '../api/grammar/duration.js';
import type { Result } from '../api/result/result.js';
import { formatCount } from '../text/format.js';
import { estimateDesignEffect } from './design-effect.js';

/** Two runs of the same plan had different loads if their sizes differ by more than this fraction. */
const SIZE_TOLERANCE = 0.1;
/** How many standard deviations two counts of Poisson arrivals may be apart. */
const ARRIVAL_DEVIATIONS = 4;

/** At this design effect, a difference must be over three times as large to be marked. */
const UNSTEADY = 10;

function countDue({ iterations, dropped }: Result): number {
  return iterations.started + dropped;
}

function areApart(a: number, b: number, allowance: number): boolean {
  return Math.abs(a - b) > Math.max(SIZE_TOLERANCE * Math.max(a, b), allowance);
}

/**
 * Describes how two runs of the same plan differed, such as when one was scaled or stopped early. A result stores its
 * plan only as the `load` string, so the wording of that string is part of the stored format.
 */
function describeDeparture(plan: string, old: Result, now: Result): string | undefined {
  const loads = plan.split('; ');
  const [before, after] = [countDue(old), countDue(now)];
  const isFixedWork = (load: string): boolean => /\d iterations? by \d/.test(load);
  if (loads.every((load) => isFixedWork(load) || /\d per second for \d/.test(load)))
    return areApart(before, after, ARRIVAL_DEVIATIONS * Math.sqrt(before + after))
      ? `${formatCount(before)} iterations were due in the old run, and ${formatCount(after)} in the new`
      : undefined;
  if (loads.some((load) => isFixedWork(load) || /\d per second/.test(load))) return undefined;
  if (areApart(old.users, now.users, 1))
    return `the old run had ${formatCount(old.users)} users, and the new one ${formatCount(now.users)}`;
  const tailMs = Math.max(...[old, now].map(({ iterations }) => iterations.durationMs.max ?? 0));
  return areApart(old.elapsedMs, now.elapsedMs, tailMs)
    ? `the old run lasted ${formatDuration(old.elapsedMs)}, and the new one ${formatDuration(now.elapsedMs)}`
    : undefined;
}

export function findLoadWarning(old: Result, now: Result): string | undefined {
  const how =
    old.load === now.load
      ? describeDeparture(old.load, old, now)
      : `the old run had ${old.load}, and the new one ${now.load}`;
  return how && `The loads differ: ${how}. A change may be caused by the load rather than the target.`;
}

function listRunDoubts(which: string, run: Result): string[] {
  const { verdict, reason = '', cutShort } = run;
  if (verdict === undefined) return [`The ${which} run had not finished.`];
  if (cutShort) return [`The ${which} run was cut short when its rows ran out.`];
  // A run that only lacks a suitable baseline still has valid figures.
  return ['Passed', 'Failed'].includes(verdict) || ['NoBaseline', 'BaselineUnsuitable'].includes(reason)
    ? []
    : [
        `The ${which} run ended as ${verdict} (${reason}), so its figures may not reflect the target's performance.`,
      ];
}

/** Lists the reasons why the two runs cannot show whether the target got worse. */
export function listComparisonDoubts(old: Result, now: Result): string[] {
  return [
    findLoadWarning(old, now),
    old.runId === now.runId && 'Both results are from the same run.',
    ...listRunDoubts('old', old),
    ...listRunDoubts('new', now),
  ].filter((doubt) => typeof doubt === 'string');
}

/** Returns a warning if a run was so unsteady that a large difference may not be marked. */
function describeUnsteadiness(old: Result, now: Result): string | undefined {
  const computeEffect = (one: Result, other?: Result): number =>
    estimateDesignEffect(one.deviations, other?.deviations)?.p50 ?? 1;
  if (computeEffect(old, now) < UNSTEADY) return undefined;
  const which = computeEffect(old) > computeEffect(now) ? 'old' : 'new';
  return `Latency rose and fell during the ${which} run, so only a large change can be distinguished from noise. Use a longer or steadier run.`;
}

/** Lists the warnings that do not affect the verdict. */
export function listComparisonWarnings(old: Result, now: Result): string[] {
  const unmeasured = !old.deviations && !now.deviations;
  return [
    Date.parse(old.startedAt ?? '') > Date.parse(now.startedAt ?? '') &&
      'The old run began after the new one: check their order.',
    old.capacity &&
      now.capacity &&
      'The latencies of a search combine all of its levels. Compare the capacity instead.',
    describeUnsteadiness(old, now),
    unmeasured &&
      'Neither result records how steady its run was (results from 0.1.0 and runs under 4s do not). A brief disturbance may be marked as a change.',
  ].filter((warning) => typeof warning === 'string');
}
