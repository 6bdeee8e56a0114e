import { outcomeOf, unmet } from '../api/result/criteria.js';
import type { Level, ThresholdResult } from '../api/result/result.js';
import type { Settings } from '../api/settings/settings.js';
import type { Search } from '../api/workload/search.js';
import { rounded, summarize } from '../stats/counts.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { growingBacklog, type Backlog } from './backlog.js';
import { workersCriterion } from './generator.js';
import { partCriteria, type Parts } from './parts.js';
import { thresholdCriterion } from './threshold-criteria.js';
import { explain, inForce, isBroken, judgeThresholds, type Evidence, type Judged } from './thresholds.js';

const PLAIN_AFTER_MS = 2000;
const MAX_UNSENT = 0.02;

/** What one level of a search has shown so far. */
export interface LevelEvidence
  extends Evidence, Pick<Backlog, 'halves'>, Pick<Parts, 'isWritten' | 'usersIn'> {
  underLoad: Tally;
  perSecond: number;
  health: FleetHealth;
  complete: boolean;
  /** Whether all of its iterations have ended. */
  idle: boolean;
}

/** The level's result; or undefined while it is incomplete and not yet plainly broken. */
export function judgeLevel(
  level: LevelEvidence,
  search: Search,
  settings: Settings,
): { level: Level; thresholds: ThresholdResult[] } | undefined {
  const { tally, underLoad } = level;
  const { loadMs } = level.timing;
  const judged = judgeThresholds(
    settings.thresholds.filter(({ metric }) => metric !== 'capacity'),
    level,
  );
  if (!level.complete && !(loadMs >= PLAIN_AFTER_MS && judged.some(isPlainlyBroken))) return undefined;
  const { broken, doubt } = judgeCriteria(judged, {
    ...level,
    workloads: settings.workloads,
    errorSamples: [],
    written: inForce(judged),
  });
  const shortfall = broken === undefined ? (doubt ?? unsent(level, search)) : undefined;
  const broke = broken ?? shortfall ?? growingBacklog({ ...level, loadMs }, search) ?? unfinished(level);
  const total = tally.total();
  const served = Math.max(0, underLoad.duration.count - underLoad.failed);
  const result: Level = {
    perSecond: level.perSecond,
    achievedPerSecond: rounded((served * 1000) / Math.max(1000, loadMs)),
    outcome: shortfall ? 'generator' : broke ? 'broke' : 'held',
    ...(broke && { broke }),
    errorRate: rounded(total.errors / Math.max(1, total.sent)),
    latencyMs: summarize(total.latency),
  };
  return { level: result, thresholds: judged.map((one) => one.result) };
}

/** What broke in a level; and why the workers' part in it is in doubt. A lack of samples is left to the run's verdict. */
function judgeCriteria(judged: readonly Judged[], parts: Parts): { broken?: string; doubt?: string } {
  const thresholds = judged.flatMap((one) => {
    const criterion = thresholdCriterion(one, parts);
    // A level that breaks is part of a search, so its message needs no advice.
    return criterion && outcomeOf(criterion) === 'broken'
      ? { ...criterion, message: explain(one) }
      : (criterion ?? []);
  });
  const criteria = [workersCriterion(parts), ...thresholds, ...partCriteria(parts)];
  return {
    broken: criteria.find((criterion) => outcomeOf(criterion) === 'broken')?.message,
    doubt: unmet(criteria).find(({ reason }) => reason === 'GeneratorSaturated')?.message,
  };
}

function unfinished({ idle }: LevelEvidence): string | undefined {
  return idle
    ? undefined
    : 'iterations were still under way long after the level. If they are meant to take so long, raise settleFor';
}

/** So far over an upper limit that the rest of the level could not bring it back. */
function isPlainlyBroken(judged: Judged): boolean {
  const { actual = 0, limit = Infinity } = judged.result;
  const floor = judged.threshold.unit === 'fraction' ? 0.1 : 0;
  const isFarOver = judged.threshold.operator.startsWith('<') && actual > Math.max(floor, 3 * limit);
  return isBroken(judged) && isFarOver && judged.heldWithoutGenerator !== true;
}

/** The share of a worker that is lost or silent is neither started nor dropped, and the level is then easier than it says. */
function unsent({ tally, perSecond, timing }: LevelEvidence, { pacing }: Search): string | undefined {
  const planned = (perSecond * timing.loadMs) / 1000;
  const chance = pacing.kind === 'open' && pacing.poisson ? 4 * Math.sqrt(planned) : 2;
  if (tally.started + tally.dropped >= (1 - MAX_UNSENT) * planned - chance) return undefined;
  return `Workers were lost or silent, and started only ${formatCount(tally.started)} of ${formatCount(Math.round(planned))} iterations. Run it again`;
}
