// The stored form of an accumulator. Like the documents of a run, it is read only in the current format.
import { z } from 'zod';
import { levelSchema, resultSchema, slowRequestSchema, thresholdSchema } from '../api/result/result.js';
import { countedError, queryCourse, seriesKey } from '../stats/parse-report.js';
import { RANKINGS } from '../verdict/window-scan.js';
import { cause, finalResult, format, readRunData, setup, workerState } from './documents.js';
import { track } from './history.js';
import { plot } from './result.js';

const [number, text, flag] = [z.number(), z.string(), z.boolean()];
const optional = number.optional();

const histogram = z.object({
  min: number,
  max: number,
  sum: number,
  squares: number,
  buckets: z.array(number),
  latest: z.object({ at: number, value: number }).optional(),
});
const counts = z.object({
  sent: number,
  bytes: number,
  bytesSent: optional,
  statuses: z.array(z.tuple([text, number])).optional(),
  errorsByKind: z.record(text, number),
  latency: histogram,
  failed: z.object({ latency: histogram, successMin: number, successMax: number }).optional(),
});

const tally = z.object({
  steps: z.array(counts.extend({ scenario: text, name: text })),
  series: z.object({
    histograms: z.array(z.object({ key: seriesKey, value: histogram })),
    counters: z.array(z.object({ key: seriesKey, value: number })),
  }),
});

const window = z.object({ load: tally, drain: tally, fromMs: optional, toMs: number, tailMs: number });
const health = z.object({ utilization: number, cpu: number, lagMs: number, latenessMs: number });
const healthSums = health.extend({ seconds: number, strainedSeconds: number });

const workerRecord = z.object({
  sequence: number,
  ...workerState,
  /** The bus time of the worker's last report. */
  heardAt: number,
  /** The bus time at which the worker reported that it was ready. */
  readyAt: optional,
  /** For a worker that has departed, the run time at which its share of the load resumed. */
  resumedMs: optional,
  /** The range of run time that the worker has reported. Both values are zero until it has done any work. */
  fromMs: number,
  throughMs: number,
  planMs: number,
  /** The total time of the worker's completed drains. `tailMs` is the time of its current drain, if any. */
  drainedMs: number,
  tailMs: optional,
  /** How many times the worker has resumed the load after a drain. */
  resumes: number,
  /** The seconds whose report never arrived, or in which the worker could not send. */
  missed: number,
  unlogged: number,
  sent: number,
  errors: number,
  latest: z
    .object({ users: number, busy: number, heldRows: number, plannedRate: optional, health })
    .optional(),
  strain: healthSums,
  /** The number of consecutive seconds for which the worker has been near saturation. */
  hardSeconds: number,
});

const interval = z.object({
  counts,
  iterations: number,
  dropped: number,
  userSeconds: number,
  planned: optional,
  utilization: number,
  tally: tally.optional(),
});

const openInterval = z.object({
  index: number,
  /** The judged samples, plus the users and the planned rate for the entire interval. */
  slice: interval,
  /** The samples that finished during the warm-up. */
  warmUp: interval,
  /** The bus time of the first report for the interval. */
  openedAt: number,
  /** Whether the interval is after the warm-up, and every worker sent throughout it and has reported. */
  whole: flag,
  /** The indexes of the workloads that were not running for part of the interval. */
  resting: z.array(number).optional(),
  /** The sum of the workers' `activeUsers`. Only a second has it. */
  activeUsers: optional,
  seconds: number,
  /** How much of the interval the run lasted. */
  lengthMs: number,
});

const conditionState = z.object({
  streak: number,
  discountedStreak: number,
  wasFalse: flag.optional(),
  fired: cause.optional(),
  recent: z.array(z.object({ count: number, sum: number, discounted: number })),
});

const periods = z.object({
  open: z.array(openInterval),
  period: openInterval.optional(),
  closedThrough: number,
  peakUsers: number,
  activeUsers: histogram.optional(),
  watch: z.object({ states: z.array(conditionState), run: counts, tally }),
});

const timelineSlice = z.object({
  sent: number,
  errors: number,
  ended: number,
  iterations: number,
  dropped: number,
  userSeconds: number,
  plannedSum: number,
  plannedReports: number,
  utilization: number,
  latency: histogram,
});

const history = z.object({
  endMs: number,
  timeline: z.object({ secondsPerPoint: number, points: z.array(timelineSlice.nullable()) }),
  steps: z.array(z.object({ scenario: text, name: text })),
  open: z.array(track),
  openFrom: number,
  batches: number,
  sealed: z.array(z.object({ number, tracks: z.array(track) })),
});

const half = z.object({ count: number, totalMs: number });
const strains = z.array(z.tuple([text, healthSums]));

const levels = z.object({
  judged: z.array(levelSchema),
  best: z.array(thresholdSchema),
  bestTally: tally.optional(),
  open: z.array(z.object({ index: number, window, halves: z.tuple([half, half]), strains })),
});

const timeRange = z.object({ fromMs: number, toMs: number });
const slice = timeRange.extend({
  loadMs: number,
  reportedMs: number,
  lostMs: number,
  strainedMs: number,
  health: healthSums,
  tally,
});

const thresholdTrack = z.object({
  firstOpen: number,
  incompleteSecond: optional,
  open: z.array(z.tuple([number, tally])),
  scan: z.object({
    slices: z.array(slice),
    extremes: z.array(z.object({ ranking: z.enum(RANKINGS), isHighest: flag, value: number, window: slice })),
    mostLost: timeRange.extend({ share: number }).optional(),
    unbroken: z.object({ sinceMs: number, hasHeld: flag }).optional(),
    failing: timeRange.optional(),
  }),
  carried: z.object({ latency: histogram, failedSeconds: number }).optional(),
});

const fleetSecond = z.object({ reportedMs: number, missedMs: number, strainedMs: number, health });

const thresholdTracks = z.object({
  tracks: z.array(z.object({ judged: thresholdTrack.optional(), reference: thresholdTrack.optional() })),
  stretches: z.array(z.tuple([text, tally])),
  fleet: z.array(z.tuple([number, fleetSecond])),
  clock: timeRange.optional(),
  latestMs: number,
});

const answer = z.object({
  samples: histogram,
  series: number,
  coverage: number,
  plot,
  course: queryCourse.optional(),
  levelMeans: z.array(number.nullable()).optional(),
});
const query = z.object({
  name: text,
  answer: answer.optional(),
  doubt: text.optional(),
  note: text.optional(),
});

const checkpoint = z.object({
  format,
  sequence: number,
  hooks: tally,
  warmUp: tally,
  judged: window,
  byWorkload: z.array(window),
  workers: z.array(z.tuple([text, workerRecord])),
  periods,
  history,
  levels: levels.optional(),
  thresholdTracks: thresholdTracks.optional(),
  errorSamples: z.array(countedError),
  slowest: z.array(slowRequestSchema),
  observed: z.object({ final: flag, queries: z.array(query) }).optional(),
  events: z.array(cause),
  setup: setup.optional(),
  malformed: number,
  baseline: resultSchema.optional(),
  /** The ID of the claim under which the checkpoint was stored. */
  writer: text.optional(),
  /** The run's result. Once stored, it is final, whichever aggregator publishes it. */
  final: finalResult.optional(),
});

export type Checkpoint = z.output<typeof checkpoint>;
export type WorkerRecord = z.output<typeof workerRecord>;
export type OpenIntervalData = z.output<typeof openInterval>;
export type PeriodsData = z.output<typeof periods>;
export type LevelsData = z.output<typeof levels>;
export type ThresholdTracksData = z.output<typeof thresholdTracks>;
export type ThresholdTrackData = z.output<typeof thresholdTrack>;
export type FleetSecondData = z.output<typeof fleetSecond>;

export function readCheckpoint(value: unknown, source: string): Checkpoint {
  return readRunData(checkpoint, value, source);
}
