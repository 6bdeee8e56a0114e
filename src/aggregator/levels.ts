import type { Level, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { Settings } from '../api/settings/settings.js';
import type { Search } from '../api/workload/search.js';
import type { PlannedLevel } from '../plan/run-state.js';
import { getDrainLimitMs } from '../plan/search.js';
import { addHealth, EMPTY_HEALTH_SUMS, computeFleetHealth, type HealthSums } from '../stats/health.js';
import type { Health, ReportSpan } from '../stats/parse-report.js';
import { SeriesSet } from '../stats/series.js';
import { Tally, type TallyData } from '../stats/tally.js';
import { Window } from '../stats/window.js';
import type { LevelsData } from '../store/checkpoint.js';
import type { LevelBacklog } from '../verdict/backlog.js';
import { judgeLevel, type LevelEvidence } from '../verdict/level.js';

interface OpenLevel {
  window: Window;
  halves: LevelBacklog['halves'];
  strains: Map<string, HealthSums>;
}

/**
 * Reports are cut slightly after each full second. A second that spans the middle of a level belongs to the first half.
 */
const SLACK_MS = 500;

function createEmptyLevel(): OpenLevel {
  const halves: LevelBacklog['halves'] = [
    { count: 0, totalMs: 0 },
    { count: 0, totalMs: 0 },
  ];
  return { window: new Window(), halves, strains: new Map() };
}

/** The levels of a search. Each level is judged on its own samples. */
export class Levels {
  judged: Level[];
  /** The threshold results of the best level that held. `bestTally` holds the samples of that level. */
  best: ThresholdResult[];
  bestTally: TallyData | undefined;
  private readonly open: Map<number, OpenLevel>;

  constructor(
    private readonly settings: Settings,
    private readonly search: Search,
    data?: LevelsData,
  ) {
    this.judged = data?.judged ?? [];
    this.best = data?.best ?? [];
    this.bestTally = data?.bestTally;
    this.open = new Map(
      data?.open.map(({ index, window, halves, strains }) => [
        index,
        { window: new Window(window), halves, strains: new Map(strains) },
      ]),
    );
  }

  add(worker: string, span: ReportSpan, health: Health): void {
    const { level: index, phase, fromMs, toMs } = span;
    if (index === undefined || index < this.judged.length || index > this.judged.length + 2) return;
    const level = this.open.get(index) ?? createEmptyLevel();
    const { window, halves, strains } = level;
    this.open.set(index, level);
    window.add(span);
    const isEarly =
      phase === 'load' && fromMs + toMs <= 2 * (window.fromMs ?? 0) + this.search.holdMs + SLACK_MS;
    const { count, sum } = new SeriesSet().add(span.series).merged(SERIES.duration);
    const half = halves[isEarly ? 0 : 1];
    half.count += count;
    half.totalMs += sum;
    if (phase === 'load' && toMs - fromMs >= 500)
      strains.set(worker, addHealth(strains.get(worker) ?? EMPTY_HEALTH_SUMS, health));
  }

  /** Judges the current level if it is over or clearly broken. Every worker must have reported up to `planMs`. */
  review(
    trials: readonly PlannedLevel[],
    { planMs, idle }: { planMs: number; idle: boolean },
    context: Pick<LevelEvidence, 'baseline' | 'isWritten'>,
  ): void {
    const index = this.judged.length;
    const trial = trials[index];
    if (!trial) return;
    const { window, halves, strains } = this.open.get(index) ?? createEmptyLevel();
    const fromMs = trial.judgedFromMs;
    const loadMs = Math.min(planMs, trial.untilMs) - fromMs;
    const tally = Tally.of(window.load, window.drain);
    const evidence = {
      perSecond: trial.perSecond,
      tally,
      underLoad: window.load,
      halves,
      ...context,
      // Users outlive levels, so the number of users in a level is not known.
      usersIn: () => 0,
      timing: { loadMs, tailMs: window.tailMs, openedAfterMs: fromMs - trial.fromMs, resumes: 0 },
      health: computeFleetHealth([...strains.values()]),
      // A hanging request has no sample until it times out, so wait for the requests in flight.
      complete: planMs >= trial.untilMs + (idle ? 0 : getDrainLimitMs(this.search, this.settings) + 1000),
      idle,
    };
    const { level, thresholds = [] } = judgeLevel(evidence, this.search, this.settings) ?? {};
    if (!level) return;
    // The last level that holds determines the capacity.
    if (level.outcome === 'held') [this.best, this.bestTally] = [thresholds, tally.toData()];
    this.judged = [...this.judged, level];
    this.open.delete(index);
  }

  toData(): LevelsData {
    const open = [...this.open].map(([index, { window, halves, strains }]) => ({
      index,
      window: window.toData(),
      halves,
      strains: [...strains],
    }));
    return { judged: this.judged, best: this.best, bestTally: this.bestTally, open };
  }
}
