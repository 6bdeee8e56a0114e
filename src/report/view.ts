import type { Result } from '../api/result/result.js';
import type { Plot } from '../stats/parse-report.js';
import type { Point } from '../stats/timeline.js';

export interface WorkerView {
  worker: string;
  /** What it is doing, or how it ended. */
  state: string;
  users: number;
  sent: number;
  errors: number;
  utilization: number;
  lagMs: number;
}

/** A query of `observe`, as written. */
export interface QueryPlot {
  name: string;
  query: string;
  plot?: Plot;
}

/** All that is shown of a run, and all that is stored of one that has finished. */
export interface RunView {
  /** The same as its result's. */
  format: number;
  namespace: string;
  name: string;
  result: Result;
  points: Point[];
  plots?: QueryPlot[];
  /** Those in trouble first, and no more than a page can show. */
  workers: WorkerView[];
}

/** A line in a list of runs. */
export interface RunSummary extends Pick<
  Result,
  'runId' | 'verdict' | 'startedAt' | 'load' | 'sent' | 'errors'
> {
  namespace: string;
  name: string;
  p50?: number;
  p95?: number;
  p99?: number;
  capacity?: number;
}

export function summaryOf({ namespace, name, result }: RunView): RunSummary {
  const { runId, verdict, startedAt, load, sent, errors, latencyMs, capacity } = result;
  const { p50, p95, p99 } = latencyMs;
  return {
    namespace,
    name,
    runId,
    verdict,
    startedAt,
    load,
    sent,
    errors,
    p50,
    p95,
    p99,
    capacity: capacity?.perSecond,
  };
}

export const TOKEN_HEADER = 'x-onrush-token';
