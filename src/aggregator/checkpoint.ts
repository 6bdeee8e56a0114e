import type { Cause } from '../api/result/reasons.js';
import type { ErrorSample, Result, SlowRequest } from '../api/result/result.js';
import type { Observed } from '../stats/observed.js';
import type { Setup } from '../stats/report.js';
import type { TallyData } from '../stats/tally.js';
import type { WindowData } from '../stats/window.js';
import type { LevelsData } from './levels.js';
import type { PeriodsData } from './periods.js';
import type { WorkerRecord } from './worker-registry.js';

export const CHECKPOINT_FORMAT = 2;

/** An accumulator, as it is stored. */
export interface Checkpoint {
  format: typeof CHECKPOINT_FORMAT;
  sequence: number;
  hooks: TallyData;
  warmUp: TallyData;
  judged: WindowData;
  byWorkload?: WindowData[];
  workers: [string, WorkerRecord][];
  periods: PeriodsData;
  levels?: LevelsData;
  errorSamples: ErrorSample[];
  slowest?: SlowRequest[];
  observed?: Observed;
  events: Cause[];
  setup?: Setup;
  malformed: number;
  baseline?: Result;
}
