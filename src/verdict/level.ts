import type { Search, Settings } from '../api/settings/settings.js';
import type { Level, Result, ThresholdResult } from '../api/result/result.js';
import { formatCount } from '../text/format.js';
import { unitOf } from '../api/grammar/threshold.js';
import { rounded, summarize } from '../stats/counts.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { generatorShortfall } from './generator.js';
import { explain, isBroken, judgeThresholds, type Judged } from './thresholds.js';

const PLAIN_AFTER_MS = 2000;
const MAX_UNSENT = 0.02;

/** What one level of a search has shown so far. */
export interface LevelEvidence {
  perSecond: number;
  tally: Tally;
  /** Iterations that were planned, that ended and that failed, while it was sending. */
  sending: { planned: number; ended: number; failed: number };
  elapsedMs: number;
  health: FleetHealth;
  complete: boolean;
}

/** The level's result; or undefined while it is incomplete and not yet plainly broken. */
export function judgeLevel(
  level: LevelEvidence,
  search: Search,
  settings: Settings,
  baseline?: Result,
): { level: Level; thresholds: ThresholdResult[] } | undefined {
  const { tally, sending, elapsedMs } = level;
  const criteria = settings.thresholds.filter(({ metric }) => metric !== 'capacity');
  const judged = judgeThresholds(criteria, { tally, elapsedMs, baseline });
  if (!level.complete && !(elapsedMs >= PLAIN_AFTER_MS && judged.some(isPlainlyBroken))) return undefined;
  const broken = judged.find(isBroken);
  const shortfall =
    generatorShortfall(judged, tally, level.health) ?? (broken ? undefined : unsent(level, search));
  const broke = shortfall ?? (broken ? explain(broken) : unanswered(level));
  const total = tally.total();
  const result: Level = {
    perSecond: level.perSecond,
    achievedPerSecond: rounded(((sending.ended - sending.failed) * 1000) / Math.max(1000, elapsedMs)),
    outcome: shortfall ? 'generator' : broke ? 'broke' : 'held',
    ...(broke && { broke }),
    errorRate: rounded(total.errors / Math.max(1, total.sent)),
    latencyMs: summarize(total.latency),
  };
  return { level: result, thresholds: judged.map((one) => one.result) };
}

/** So far over an upper limit that the rest of the level could not bring it back. */
function isPlainlyBroken(judged: Judged): boolean {
  const { actual = 0, limit = Infinity } = judged.result;
  const floor = unitOf(judged.threshold.metric) === 'fraction' ? 0.1 : 0;
  return isBroken(judged) && judged.threshold.operator.startsWith('<') && actual > Math.max(floor, 3 * limit);
}

/** The share of a worker that is lost or silent is neither started nor dropped, and the level is then easier than it says. */
function unsent({ tally, sending: { planned } }: LevelEvidence, { pool }: Search): string | undefined {
  const chance = pool.poisson ? 4 * Math.sqrt(planned) : 2;
  if (tally.started + tally.dropped >= (1 - MAX_UNSENT) * planned - chance) return undefined;
  return `Workers were lost or silent, and started only ${formatCount(tally.started)} of ${formatCount(Math.round(planned))} iterations. Run it again`;
}

/** A target that only queues what it cannot serve must not look good for want of a threshold on latency. */
function unanswered({ tally: { started }, sending: { ended } }: LevelEvidence): string | undefined {
  if (ended > 0 && started - ended <= Math.max(2, 0.1 * started)) return undefined;
  return `only ${formatCount(ended)} of ${formatCount(started)} iterations ended within the level (if they are that long by design, raise settleFor)`;
}
