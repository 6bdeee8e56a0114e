import { lengthOf, peakOf, type LoadPhase, type Settings } from '../api/settings/settings.js';
import { formatDuration } from '../api/grammar/duration.js';
import { formatCount, plural } from '../text/format.js';

function describePhases(phases: readonly LoadPhase[], unit: string): string {
  const peak = peakOf(phases);
  const steady = phases.every(({ from, to }) => from === peak && to === peak);
  const count = phases.length > 1 ? ` in ${phases.length} phases` : '';
  return `${steady ? '' : 'up to '}${formatCount(peak)} ${unit} for ${formatDuration(lengthOf(phases))}${count}`;
}

/** The planned load in words. Two runs whose words differ did not have the same load. */
export function describeLoad(settings: Settings): string {
  const { minMs, maxMs } = settings.thinkTime;
  const think = `${formatDuration(minMs)}${maxMs > minMs ? `..${formatDuration(maxMs)}` : ''}`;
  return `${describeShape(settings)}${maxMs > 0 ? `, think time ${think}` : ''}`;
}

function describeShape({ shape, batchSize, batchCount, stepDelayMs }: Settings): string {
  switch (shape.kind) {
    case 'batch': {
      const ramp = batchCount > 1 ? `, in ${batchCount} batches ${formatDuration(stepDelayMs)} apart` : '';
      const users = plural(shape.usersPerWorker * batchSize * batchCount, 'user');
      return `${users} for ${formatDuration(shape.runTimeMs)}${ramp}`;
    }
    case 'closed':
      return describePhases(shape.users, peakOf(shape.users) === 1 ? 'user' : 'users');
    case 'open':
      return `${describePhases(shape.rate, 'per second')}${shape.cap ? `, with at most ${plural(peakOf(shape.cap), 'user')}` : ''}`;
    case 'fixed':
      return `${plural(shape.iterations, 'iteration')} by ${plural(shape.users, 'user')}`;
    case 'search':
      return `a search from ${formatCount(shape.from)} to ${formatCount(shape.to)} per second, ${formatDuration(shape.holdMs)} a level`;
  }
}

/** The planned load over time, if the target's speed has no say in it and every worker is ready at once. */
export function plannedPhases({ shape, batchSize, batchCount, stepDelayMs }: Settings): LoadPhase[] {
  if (shape.kind === 'closed') return shape.users;
  if (shape.kind !== 'batch') return shape.kind === 'open' ? shape.rate : [];
  const stair = (batches: number, durationMs: number): LoadPhase => {
    const users = batches * batchSize * shape.usersPerWorker;
    return { durationMs, from: users, to: users };
  };
  const up = Array.from({ length: batchCount - 1 }, (_, i) => stair(i + 1, stepDelayMs));
  return [...up, stair(batchCount, shape.runTimeMs), ...up.toReversed()];
}
