import { parseThreshold } from '../api/grammar/threshold.js';
import { capacityOf } from '../plan/search.js';
import { Tally } from '../stats/tally.js';
import type { Window } from '../stats/window.js';
import type { Timed } from '../verdict/measure.js';
import {
  isOnErrors,
  judgeThreshold,
  judgeThresholds,
  type Evidence,
  type Judged,
} from '../verdict/thresholds.js';
import type { Accumulator } from './accumulator.js';
import type { Levels } from './levels.js';

/** The run after its warm-up, as thresholds see it. */
export function evidenceOf(accumulator: Accumulator): Evidence {
  const { judged, byWorkload, registry, baseline } = accumulator;
  const resumes = [...registry.entries.values()].reduce((most, entry) => Math.max(most, entry.resumes), 0);
  const timed = ({ load, loadMs, tailMs, fromMs = 0 }: Window, startMs = 0): Timed => ({
    underLoad: load,
    timing: { loadMs, tailMs, openedAfterMs: Math.max(0, fromMs - startMs), resumes },
  });
  const { workloads } = accumulator.settings;
  return {
    tally: accumulator.judgedTally(),
    ...timed(judged, Math.min(...workloads.map(({ startMs }) => startMs))),
    byWorkload: byWorkload.windows.map((window, i) => timed(window, workloads[i]?.startMs)),
    baseline,
    doubts: accumulator.answers.doubts(),
  };
}

export function judgeRun(accumulator: Accumulator, evidence: Evidence): Judged[] {
  const { settings, levels } = accumulator;
  return levels ? judgeSearch(accumulator, levels, evidence) : judgeThresholds(settings.thresholds, evidence);
}

/**
 * A search is judged on what it found. Its other thresholds stand as they did at the best level that held,
 * and those on errors count the failures of hooks with that level's.
 */
function judgeSearch({ settings, hooks }: Accumulator, levels: Levels, evidence: Evidence): Judged[] {
  const capacity = levels.judged.length > 0 ? capacityOf(levels.judged).perSecond : undefined;
  const onCapacity = settings.thresholds.filter(({ metric }) => metric === 'capacity');
  const failures = hooks.failures();
  const tally = levels.bestTally && failures.steps.length > 0 && Tally.of(failures).add(levels.bestTally);
  const atBest = levels.best.map((result): Judged => {
    const written = settings.thresholds.find(({ expression }) => expression === result.expression);
    const threshold = written ?? parseThreshold(result.expression);
    if (!tally || !isOnErrors(threshold)) return { threshold, result };
    const again = judgeThreshold(threshold, { ...evidence, tally });
    return { ...again, result: { ...result, ...again.result } };
  });
  return [...onCapacity.map((threshold) => judgeThreshold(threshold, { ...evidence, capacity })), ...atBest];
}
