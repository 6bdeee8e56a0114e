// An accumulator, as it is stored. Like the documents of its run, it is read only in the current format.
import { z } from 'zod';
import {
  errorSampleSchema,
  levelSchema,
  resultSchema,
  slowRequestSchema,
  thresholdSchema,
} from '../api/result/result.js';
import { seriesKey } from '../stats/parse-report.js';
import { cause, finalResult, format, readRunData, setup, workerState } from './documents.js';
import { plot } from './result.js';

const [number, text, flag] = [z.number(), z.string(), z.boolean()];
const optional = number.optional();

const histogram = z.object({
  min: number,
  max: number,
  sum: number,
  squares: number,
  buckets: z.array(number),
});
const counts = z.object({
  sent: number,
  bytes: number,
  errorsByKind: z.record(text, number),
  latency: histogram,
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
  /** The bus time of its last report. */
  heardAt: number,
  /** The bus time at which it said that it was ready. */
  readyAt: optional,
  /** If it has departed, the run time from which its share was carried again. */
  resumedMs: optional,
  /** The run times from which, and through which, its work is known. Both are zero before it has done any. */
  fromMs: number,
  throughMs: number,
  planMs: number,
  /** How long its drains took: those that are over, in sum, and the one that it is in, if it is. */
  drainedMs: number,
  tailMs: optional,
  /** How often it has taken up the load again after a drain. */
  resumes: number,
  /** Seconds whose report never arrived, or in which it could not send. */
  missed: number,
  unlogged: number,
  sent: number,
  errors: number,
  latest: z
    .object({ users: number, busy: number, heldRows: number, plannedRate: optional, health })
    .optional(),
  strain: healthSums,
  /** For how many seconds in a row it has been near saturation. */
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
  /** What is judged, and the users and the plan throughout. */
  slice: interval,
  /** What ended in the warm-up. */
  warmUp: interval,
  /** The bus time of its first report. */
  openedAt: number,
  /** Whether every worker was sending throughout, after the warm-up, and has reported. */
  whole: flag,
  /** The places of the workloads that were not on for some of it. */
  resting: z.array(number).optional(),
  seconds: number,
  /** How much of it the run lasted for. */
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
  timeline: z.object({ secondsPerPoint: number, seconds: number, points: z.array(interval.nullable()) }),
  watch: z.object({ states: z.array(conditionState), run: counts, tally }),
});

const half = z.object({ count: number, totalMs: number });
const strains = z.array(z.tuple([text, healthSums]));

const levels = z.object({
  judged: z.array(levelSchema),
  best: z.array(thresholdSchema),
  bestTally: tally.optional(),
  open: z.array(z.object({ index: number, window, halves: z.tuple([half, half]), strains })),
});

const answer = z.object({ samples: histogram, series: number, coverage: number, plot });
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
  levels: levels.optional(),
  errorSamples: z.array(errorSampleSchema),
  slowest: z.array(slowRequestSchema),
  observed: z.object({ final: flag, queries: z.array(query) }).optional(),
  events: z.array(cause),
  setup: setup.optional(),
  malformed: number,
  baseline: resultSchema.optional(),
  /** The claim under which it was stored. */
  writer: text.optional(),
  /** Once stored, this is the run's result, whichever aggregator goes on to publish it. */
  final: finalResult.optional(),
});

export type Checkpoint = z.output<typeof checkpoint>;
export type WorkerRecord = z.output<typeof workerRecord>;
export type OpenIntervalData = z.output<typeof openInterval>;
export type PeriodsData = z.output<typeof periods>;
export type LevelsData = z.output<typeof levels>;

export function readCheckpoint(value: unknown, source: string): Checkpoint {
  return readRunData(checkpoint, value, source);
}
