import { parseThreshold, type Threshold } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';
import { isTimed } from '../api/settings/time-range.js';
import { computeCapacity } from '../plan/search.js';
import type { FleetHealth } from '../stats/health.js';
import { listWindowGaps } from '../stats/window.js';
import { getUsableBaseline } from '../verdict/baseline.js';
import type { Timed } from '../verdict/measure.js';
import { isOnChecks, isOnErrors } from '../verdict/subjects.js';
import {
  judgeThreshold,
  judgeThresholds,
  withDefaults,
  type ThresholdEvidence,
  type Judged,
} from '../verdict/thresholds.js';
import { judgeTimedThreshold, type TimedFindings } from '../verdict/timed-thresholds.js';
import type { Accumulator } from './accumulator.js';
import { collectK6Evidence } from './k6-evidence.js';
import type { Levels } from './levels.js';

/** Returns the data on which thresholds are judged: the run after its warm-up. */
export function collectEvidence(accumulator: Accumulator): ThresholdEvidence {
  const { judged, byWorkload, registry } = accumulator;
  const resumes = registry.findMax((worker) => worker.resumes);
  const { workloads } = accumulator.settings;
  const measureTime = (places: readonly number[]): Timed => {
    const { load, loadMs, tailMs, fromMs = 0 } = byWorkload.getWindow(places) ?? judged;
    const gaps = listWindowGaps(places.flatMap((place) => byWorkload.windows[place] ?? []));
    const startMs = Math.min(...places.map((place) => workloads[place]?.startMs ?? 0));
    return {
      underLoad: load,
      timing: {
        loadMs: gaps.reduce((left, gap) => left - gap, loadMs),
        tailMs,
        openedAfterMs: Math.max(0, fromMs - startMs),
        resumes: resumes + gaps.length,
      },
    };
  };
  return {
    tally: accumulator.judgedTally(),
    ...measureTime([...workloads.keys()]),
    getWorkloadTiming: measureTime,
    baseline: getUsableBaseline(accumulator.baseline, accumulator.settings),
    doubts: accumulator.queryResults.doubts(),
    queries: accumulator.settings.queries,
    stretches: accumulator.listStretches(),
  };
}

export function judgeRun(
  accumulator: Accumulator,
  evidence: ThresholdEvidence,
  health: FleetHealth,
  findOverTime: (threshold: Threshold) => TimedFindings,
): Judged[] {
  const { settings, levels } = accumulator;
  if (levels) return judgeSearch(accumulator, levels, evidence);
  const delivery = { tally: evidence.tally, health, workloads: settings.workloads };
  const ofScript = accumulator.definition.spec.k6Test && collectK6Evidence(accumulator);
  const written = settings.thresholds.map((threshold) =>
    isTimed(threshold)
      ? judgeTimedThreshold(threshold, findOverTime(threshold), evidence, delivery)
      : judgeThreshold(threshold, (threshold.k6 && ofScript) ?? evidence),
  );
  return ofScript ? written : withDefaults(written, evidence);
}

/**
 * Judges the thresholds of a search. Thresholds on `capacity` use the rate that the search found. The other thresholds
 * keep their results from the best level that held. Thresholds on errors and checks also count the hooks. That level
 * held on its own, so successful hooks cannot hide a failure.
 */
function judgeSearch(
  { settings, hooks }: Accumulator,
  levels: Levels,
  evidence: ThresholdEvidence,
): Judged[] {
  const capacity = levels.judged.length > 0 ? computeCapacity(levels.judged).perSecond : undefined;
  const onCapacity = settings.thresholds.filter(({ metric }) => metric === 'capacity');
  const atBest = levels.best.map((result): Judged => {
    const written = settings.thresholds.find(({ expression }) => expression === result.expression);
    return { threshold: written ?? parseThreshold(result.expression), result };
  });
  const found = onCapacity.map((threshold) => judgeThreshold(threshold, { ...evidence, capacity }));
  if (!levels.bestTally) return [...found, ...atBest];
  const withHooks = judgeThresholds(settings.thresholds, {
    ...evidence,
    tally: hooks.failures(SERIES.checkPassed).add(levels.bestTally),
  }).filter(({ threshold }) => isOnErrors(threshold) || isOnChecks(threshold));
  // The map is keyed by expression, so that each threshold keeps its position in the list.
  const latest = new Map([...atBest, ...withHooks].map((one) => [one.result.expression, one]));
  return [...found, ...latest.values()];
}
