import { formatDuration } from '../api/grammar/duration.js';
import type { Threshold } from '../api/grammar/threshold.js';
import type { Cause } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import { Tally } from '../stats/tally.js';
import type { Window } from '../stats/window.js';
import { createFigures, selectSamples } from '../verdict/measure.js';
import { explainThreshold, isBroken, judgeThreshold, type ThresholdEvidence } from '../verdict/thresholds.js';
import type { RunDefinition } from '../plan/run-state.js';
import type { Periods } from './periods.js';
import type { WorkerRegistry } from './worker-registry.js';

/** The parts of an accumulator that k6's metrics come from. */
export interface K6Samples {
  definition: RunDefinition;
  settings: Settings;
  hooks: Tally;
  judged: Window;
  periods: Periods;
  registry: WorkerRegistry;
}

/** Adds `vus` and `vus_max`, which no single worker knows. */
function addVuGauges(
  { series }: Tally,
  { definition, periods: { activeUsers, peakUsers } }: K6Samples,
): void {
  for (const { name, key } of definition.spec.k6Test?.metrics ?? []) {
    if (name === 'vus' && activeUsers.count > 0) series.histogram(key).add(activeUsers.toData());
    else if ((name === 'vus' || name === 'vus_max') && peakUsers > 0)
      series.histogram(key).recordLatest(peakUsers, 0);
  }
}

/**
 * Returns the data of a script's thresholds and summary. As in k6, it includes `setup` and `teardown`, and a rate is a
 * count divided by the duration of the entire run. Only a warm-up is left out.
 */
export function collectK6Evidence(run: K6Samples): ThresholdEvidence {
  const { hooks, judged, registry, settings } = run;
  const tally = Tally.of(hooks, judged.load, judged.drain);
  addVuGauges(tally, run);
  return { ...createFigures(tally, registry.elapsedMs - settings.warmUpMs), tally };
}

/** Returns how the message begins when `threshold` ends a run. */
export function describeAbort({ expression }: Threshold): string {
  return `"${expression}" has abortOnFail`;
}

/** Returns why the run must end at `atMs`, if the samples so far break a threshold that has `abortOnFail`. */
export function findAbort(run: K6Samples, atMs: number): Cause | undefined {
  const due = run.settings.thresholds.filter(({ k6 }) => (k6?.abortAfterMs ?? Infinity) <= atMs);
  if (due.length === 0) return undefined;
  const evidence = collectK6Evidence(run);
  const broken = due
    .filter((threshold) => selectSamples(evidence.tally, threshold).count > 0)
    .map((threshold) => judgeThreshold(threshold, evidence))
    .find((judged) => isBroken(judged) && !judged.heldWithoutGenerator);
  return (
    broken && {
      reason: 'AbortedOnThreshold',
      message: `${describeAbort(broken.threshold)}, and ended the run after ${formatDuration(atMs)}. ${explainThreshold(broken)}`,
    }
  );
}
