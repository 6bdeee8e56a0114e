import type { Search, Settings } from '../api/settings/settings.js';
import type { Level, Result, ThresholdResult } from '../api/result/result.js';
import type { PlannedLevel } from '../plan/run-state.js';
import type { TallyData, Work } from '../stats/report.js';
import { addHealth, fleetHealth, EMPTY_HEALTH_SUMS, type HealthSums } from '../stats/health.js';
import { Tally } from '../stats/tally.js';
import { judgeLevel, type LevelEvidence } from '../verdict/level.js';

/** A level's figures over the seconds in which it sent. Its tally also has what ended after them. */
type Sending = LevelEvidence['sending'] & { lastSecond: number };

export interface LevelsData {
  judged: Level[];
  /** The thresholds as they stood at the best level that held. */
  best: ThresholdResult[];
  open: { index: number; tally: TallyData; sending: Sending; strains: [string, HealthSums][] }[];
}

interface OpenLevel {
  tally: Tally;
  sending: Sending;
  strains: Map<string, HealthSums>;
}

function emptyLevel(): OpenLevel {
  return {
    tally: new Tally(),
    sending: { planned: 0, ended: 0, failed: 0, lastSecond: -1 },
    strains: new Map(),
  };
}

/** The levels of a search, each judged on its own samples. */
export class Levels {
  judged: Level[];
  best: ThresholdResult[];
  private readonly open: Map<number, OpenLevel>;

  constructor(
    private readonly settings: Settings,
    private readonly search: Search,
    data?: LevelsData,
  ) {
    this.judged = data?.judged ?? [];
    this.best = data?.best ?? [];
    this.open = new Map(
      data?.open.map(({ index, tally, sending, strains }) => [
        index,
        { tally: new Tally().add(tally), sending, strains: new Map(strains) },
      ]),
    );
  }

  add(worker: string, work: Work): void {
    const { level } = work;
    if (level === undefined || level < this.judged.length || level > this.judged.length + 2) return;
    const evidence = this.open.get(level) ?? emptyLevel();
    this.open.set(level, evidence);
    evidence.tally.add(work);
    const { sending } = evidence;
    if (!work.plannedRate) return;
    if (work.second > sending.lastSecond) sending.planned += work.plannedRate;
    sending.lastSecond = Math.max(sending.lastSecond, work.second);
    sending.ended += work.iterations.duration.buckets.reduce((sum, count, i) => sum + (i % 2) * count, 0);
    sending.failed += work.iterations.failed;
    evidence.strains.set(worker, addHealth(evidence.strains.get(worker) ?? EMPTY_HEALTH_SUMS, work.health));
  }

  /** Judges the level under way if it is over or plainly broken. Every worker has reported up to `planMs`. */
  review(
    trials: readonly PlannedLevel[],
    { planMs, idle }: { planMs: number; idle: boolean },
    baseline: Result | undefined,
  ): void {
    const index = this.judged.length;
    const trial = trials[index];
    if (!trial) return;
    const { tally, sending, strains } = this.open.get(index) ?? emptyLevel();
    const elapsedMs = Math.min(planMs, trial.untilMs) - trial.fromMs - this.search.settleMs;
    const evidence = {
      perSecond: trial.perSecond,
      tally,
      sending,
      elapsedMs,
      health: fleetHealth([...strains.values()]),
      // A request that hangs has no sample until it times out, so what is in flight is waited for.
      complete: planMs >= trial.untilMs + (idle ? 0 : this.settings.timeoutMs + 1000),
    };
    const { level, thresholds } = judgeLevel(evidence, this.search, this.settings, baseline) ?? {};
    if (!level) return;
    // Of the levels that hold, each is higher than the one before.
    if (level.outcome === 'held') this.best = thresholds ?? [];
    this.judged = [...this.judged, level];
    this.open.delete(index);
  }

  toData(): LevelsData {
    const open = [...this.open].map(([index, { tally, sending, strains }]) => ({
      index,
      tally: tally.toData(),
      sending,
      strains: [...strains],
    }));
    return { judged: this.judged, best: this.best, open };
  }
}
