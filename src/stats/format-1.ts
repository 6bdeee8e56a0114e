import { SERIES } from '../api/result/series-names.js';
import type { HistogramData } from './histogram.js';
import { REPORT_FORMAT, type Report, type Work } from './report.js';
import type { StepData, TallyData } from './tally.js';

/* Tallies and reports as 0.1.0 wrote them, and their migration. */

export interface TallyV1 {
  steps: StepData[];
  iterations: { started: number; failed: number; duration: HistogramData };
  dropped: number;
  droppedByGenerator: number;
}

interface WorkV1 extends Omit<Work, 'spans'>, TallyV1 {
  /** In the warm-up, or outside the load. */
  warm: boolean;
  level?: number;
}

interface ReportV1 extends Omit<Report, 'format' | 'work'> {
  work?: WorkV1;
}

/** Format 1 kept iterations for the whole run only, so these series have no scenario. */
export function tallyFromV1({ steps, iterations, dropped, droppedByGenerator }: TallyV1): TallyData {
  const counters: [string, number][] = [
    [SERIES.started, iterations.started],
    [SERIES.failed, iterations.failed],
    [SERIES.dropped, dropped],
    [SERIES.droppedByGenerator, droppedByGenerator],
  ];
  return {
    steps,
    series: {
      histograms: [{ key: { name: SERIES.duration, unit: 'ms' }, value: iterations.duration }],
      counters: counters.map(([name, value]) => ({ key: { name }, value })),
    },
  };
}

/** Format 1 did not tell the drain from the load. A second in which nothing was due or started is taken for it. */
function workFromV1(work: WorkV1): Work {
  const { warm, level, steps, iterations, dropped, droppedByGenerator, ...rest } = work;
  const sending = work.active || (work.plannedRate ?? iterations.started) > 0;
  const judged = sending ? 'load' : 'drain';
  const phase = work.throughMs === 0 ? 'hooks' : warm ? 'warmUp' : judged;
  const fromMs = sending ? Math.max(0, work.planMs - (work.throughMs - work.second * 1000)) : work.planMs;
  const tally = tallyFromV1({ steps, iterations, dropped, droppedByGenerator });
  return { ...rest, spans: [{ phase, fromMs, toMs: work.planMs, level, ...tally }] };
}

export function reportFromV1(report: ReportV1): Report {
  return { ...report, format: REPORT_FORMAT, work: report.work && workFromV1(report.work) };
}
