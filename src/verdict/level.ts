import type { Search, Settings } from '../api/defaults.js';
import type { Level, Result, ThresholdResult } from '../api/result.js';
import { formatCount } from '../api/text.js';
import { unitOf } from '../api/threshold.js';
import { rounded, summarize } from '../stats/counts.js';
import type { FleetHealth } from '../stats/strain.js';
import type { Tally } from '../stats/tally.js';
import { generatorShortfall } from './generator.js';
import { explain, isBroken, judgeThresholds, type Judged } from './thresholds.js';

const PLAIN_AFTER_MS = 2000;

/** What one level of a search has shown so far. */
export interface LevelEvidence {
  perSecond: number;
  tally: Tally;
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
  const { tally, elapsedMs } = level;
  const criteria = settings.thresholds.filter(({ metric }) => metric !== 'capacity');
  const judged = judgeThresholds(criteria, { tally, elapsedMs, baseline });
  if (!level.complete && !(elapsedMs >= PLAIN_AFTER_MS && judged.some(isPlainlyBroken))) return undefined;
  const shortfall = generatorShortfall(judged, tally, level.health);
  const broken = judged.find(isBroken);
  const broke = shortfall ?? (broken ? explain(broken) : unanswered(tally, search));
  const total = tally.total();
  const result: Level = {
    perSecond: level.perSecond,
    achievedPerSecond: rounded(((tally.duration.count - tally.failed) * 1000) / Math.max(1000, elapsedMs)),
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

/** Requests that hang for longer than the level lasts leave no samples, and must not make it look good. */
function unanswered({ started, duration }: Tally, { settleMs }: Search): string | undefined {
  const settled = duration.count === 0 || duration.mean <= Math.max(settleMs, 100);
  if (!settled || (duration.count > 0 && started - duration.count <= Math.max(2, 0.1 * started)))
    return undefined;
  return `only ${formatCount(duration.count)} of ${formatCount(started)} iterations ended within the level`;
}
