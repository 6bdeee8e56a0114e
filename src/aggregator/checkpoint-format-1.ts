import type { Settings } from '../api/settings/settings.js';
import type { CountsData } from '../stats/counts.js';
import { tallyFromV1, type TallyV1 } from '../stats/format-1.js';
import type { HealthSums } from '../stats/health.js';
import { Interval, type IntervalData } from '../stats/interval.js';
import { Tally } from '../stats/tally.js';
import { CHECKPOINT_FORMAT, type Checkpoint } from './checkpoint.js';
import type { LevelsData } from './levels.js';
import type { OpenInterval, PeriodsData } from './periods.js';
import type { WorkerRecord } from './worker-registry.js';

/* A checkpoint as 0.1.0 wrote it, and its migration. It kept no drain apart, so all that it judged counts as load. */

type IntervalV1 = Omit<OpenInterval<IntervalData>, 'warmUp' | 'lengthMs'> & { warm: boolean };

export interface CheckpointV1 extends Omit<
  Checkpoint,
  'format' | 'hooks' | 'warmUp' | 'judged' | 'workers' | 'periods' | 'levels'
> {
  format: 1;
  /** The hooks and the warm-up. */
  warm: TallyV1;
  judged: TallyV1;
  roll: [string, Omit<WorkerRecord, 'drainedMs' | 'resumes'>][];
  periods: Omit<PeriodsData, 'open' | 'period' | 'watch'> & {
    open: IntervalV1[];
    period?: IntervalV1;
    watch: { streaks: number[]; run: CountsData; recent: { sum: number; count: number }[] };
  };
  levels?: Omit<LevelsData, 'open'> & {
    open: { index: number; tally: TallyV1; strains: [string, HealthSums][] }[];
  };
}

function intervalFromV1({ warm, slice, ...rest }: IntervalV1): OpenInterval<IntervalData> {
  const empty = new Interval().toData();
  const { userSeconds, planned, utilization } = slice;
  const parts = warm
    ? {
        slice: { ...empty, userSeconds, planned, utilization },
        warmUp: { ...slice, userSeconds: 0, planned: undefined },
      }
    : { slice, warmUp: empty };
  return { ...rest, ...parts, whole: rest.whole && !warm, lengthMs: 1000 * rest.seconds };
}

export function checkpointFromV1(checkpoint: CheckpointV1, { warmUpMs }: Settings): Checkpoint {
  const { warm, judged, roll, periods, levels, ...rest } = checkpoint;
  const nothing = new Tally().toData();
  const toMs = Math.max(0, ...roll.map(([, { planMs }]) => planMs));
  const { streaks, run } = periods.watch;
  const recent = periods.watch.recent.map((past) => ({ ...past, discounted: past.sum }));
  const states = streaks.map((streak) => ({ streak, discountedStreak: streak, recent }));
  const window = { drain: nothing, tailMs: 0 };
  return {
    ...rest,
    format: CHECKPOINT_FORMAT,
    hooks: nothing,
    warmUp: tallyFromV1(warm),
    judged: { ...window, load: tallyFromV1(judged), fromMs: toMs > warmUpMs ? warmUpMs : undefined, toMs },
    workers: roll.map(([worker, record]) => [worker, { ...record, drainedMs: 0, resumes: 0 }]),
    periods: {
      ...periods,
      watch: { states, run, tally: nothing },
      open: periods.open.map(intervalFromV1),
      period: periods.period && intervalFromV1(periods.period),
    },
    levels: levels && {
      ...levels,
      open: levels.open.map(({ index, tally, strains }) => ({
        index,
        strains,
        window: { ...window, load: tallyFromV1(tally), toMs },
        halves: [
          { count: 0, totalMs: 0 },
          { count: 0, totalMs: 0 },
        ],
      })),
    },
  };
}
