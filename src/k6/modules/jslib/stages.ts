import { toMilliseconds } from '../../../api/k6/duration.js';
import { demand } from '../../../scenarios/script/options.js';
import { scenario, test, vu } from '../execution.js';

/* The helpers of jslib's `k6-utils` that create stages or find the current stage. */

interface Stage {
  duration: string | number;
  target: number;
}

interface StagedScenario {
  stages?: Stage[];
  startVUs?: number;
  startRate?: number;
}

/** The curve spans this many standard deviations on each side of its peak. */
const DEVIATIONS = 3;

/** Returns stages that rise to `maxVus` and fall again along a bell curve. */
export function normalDistributionStages(
  maxVus: number,
  durationSeconds: number,
  numberOfStages = 10,
): Stage[] {
  const peak = Math.ceil(numberOfStages / 2);
  const duration = `${Number((durationSeconds / numberOfStages).toFixed(3))}s`;
  return Array.from({ length: numberOfStages }, (_, i) => {
    const deviations = (DEVIATIONS * (i + 1 - peak)) / peak;
    return { duration, target: Math.ceil(maxVus * Math.exp(-(deviations ** 2) / 2)) };
  });
}

export function parseDuration(duration: unknown): number {
  const ms = toMilliseconds(duration);
  demand(typeof ms === 'number', `"${String(duration)}" is not a duration: write it like 30s or 1h30m`);
  return ms;
}

function getScenario(): StagedScenario & { stages: Stage[] } {
  const { scenarios } = test.options as { scenarios: Record<string, StagedScenario | undefined> };
  const own = scenarios[scenario.name];
  demand(own?.stages !== undefined, `the scenario "${scenario.name}" has no stages`);
  return { ...own, stages: own.stages };
}

export function getCurrentStageIndex(): number {
  const lengths = getScenario().stages.map(({ duration }) => parseDuration(duration));
  let leftMs = scenario.progress * lengths.reduce((sum, ms) => sum + ms, 0);
  const index = lengths.findIndex((ms) => (leftMs -= ms) < 0);
  return index === -1 ? lengths.length - 1 : index;
}

export function tagWithCurrentStageIndex(): void {
  vu.tags.stage = String(getCurrentStageIndex());
}

export function tagWithCurrentStageProfile(): void {
  const { stages, startVUs = 1, startRate = 0 } = getScenario();
  const targets = [
    scenario.executor === 'ramping-vus' ? startVUs : startRate,
    ...stages.map(({ target }) => target),
  ];
  const [from = 0, to = 0] = targets.slice(getCurrentStageIndex());
  const change = to - from;
  vu.tags.stage_profile = change === 0 ? 'steady' : change > 0 ? 'ramp-up' : 'ramp-down';
}
