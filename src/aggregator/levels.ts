import type { Search, Settings } from '../api/defaults.js';
import type { Level, Result, ThresholdResult } from '../api/result.js';
import type { Trial } from '../plan/orders.js';
import type { TallyData, Work } from '../stats/report.js';
import { addStrain, fleetHealth, NO_STRAIN, type Strain } from '../stats/strain.js';
import { Tally } from '../stats/tally.js';
import { judgeLevel } from '../verdict/level.js';

export interface LevelsData {
  judged: Level[];
  /** The thresholds as they stood at the best level that held. */
  best: ThresholdResult[];
  open: { index: number; tally: TallyData; strains: [string, Strain][] }[];
}

/** The levels of a search, each judged on its own samples. */
export class Levels {
  judged: Level[];
  best: ThresholdResult[];
  private readonly open: Map<number, { tally: Tally; strains: Map<string, Strain> }>;

  constructor(
    private readonly settings: Settings,
    private readonly search: Search,
    data?: LevelsData,
  ) {
    this.judged = data?.judged ?? [];
    this.best = data?.best ?? [];
    this.open = new Map(
      data?.open.map(({ index, tally, strains }) => [
        index,
        { tally: new Tally().add(tally), strains: new Map(strains) },
      ]),
    );
  }

  add(worker: string, work: Work): void {
    const { level } = work;
    if (level === undefined || level < this.judged.length || level > this.judged.length + 2) return;
    const evidence = this.open.get(level) ?? { tally: new Tally(), strains: new Map<string, Strain>() };
    this.open.set(level, evidence);
    evidence.tally.add(work);
    evidence.strains.set(worker, addStrain(evidence.strains.get(worker) ?? NO_STRAIN, work.health));
  }

  /** Judges the level under way if it is over or plainly broken. Every worker has reported up to `planMs`. */
  review(trials: readonly Trial[], planMs: number, baseline: Result | undefined): void {
    const index = this.judged.length;
    const trial = trials[index];
    if (!trial) return;
    const { tally = new Tally(), strains } = this.open.get(index) ?? {};
    const elapsedMs = Math.min(planMs, trial.untilMs) - trial.fromMs - this.search.settleMs;
    const evidence = {
      perSecond: trial.perSecond,
      tally,
      elapsedMs,
      health: fleetHealth([...(strains?.values() ?? [])]),
      complete: planMs >= trial.untilMs,
    };
    const { level, thresholds } = judgeLevel(evidence, this.search, this.settings, baseline) ?? {};
    if (!level) return;
    // Of the levels that hold, each is higher than the one before.
    if (level.outcome === 'held') this.best = thresholds ?? [];
    this.judged = [...this.judged, level];
    this.open.delete(index);
  }

  toData(): LevelsData {
    const open = [...this.open].map(([index, { tally, strains }]) => ({
      index,
      tally: tally.toData(),
      strains: [...strains],
    }));
    return { judged: this.judged, best: this.best, open };
  }
}
