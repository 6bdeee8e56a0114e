import { messageOf } from '../runtime/errors.js';
import { fitResult } from '../api/result/fit.js';
import type { Log } from '../runtime/log.js';
import { isUnderWay, type Status } from '../api/resource/status.js';
import type { LoadTests } from '../kube/loadtests.js';
import { keyOf, timeOf, type LoadTest } from '../kube/objects.js';
import type { Aggregation } from './aggregation.js';
import { recount } from './warnings.js';

const STATUS_MS = 2000;

interface Followed {
  runId: string;
  aggregation: Aggregation;
  stop: AbortController;
  endedAt?: number;
  written: { json: string; at: number };
}

export interface RunsOptions {
  tests: LoadTests;
  open: (runId: string) => Aggregation;
  onEnd: (aggregation: Aggregation) => void;
  /** How long a finished run stays in memory, and so on /metrics. */
  retentionMs: number;
  controllerIsSilent: () => boolean;
  log: Log;
}

/** Keeps an aggregation going for each run under way, and its live results in its LoadTest's status. */
export class Runs {
  private readonly followed = new Map<string, Followed>();

  constructor(private readonly options: RunsOptions) {}

  all(): Aggregation[] {
    return [...this.followed.values()].map(({ aggregation }) => aggregation);
  }

  /** Starts on a test's run, if it has a new one under way. */
  notice({ metadata, status }: LoadTest): void {
    const before = this.followed.get(keyOf(metadata));
    if (!isUnderWay(status) || before?.runId === status.runId) return;
    before?.stop.abort();
    const run: Followed = {
      runId: status.runId,
      aggregation: this.options.open(status.runId),
      stop: new AbortController(),
      written: { json: '', at: 0 },
    };
    this.followed.set(keyOf(metadata), run);
    void run.aggregation.run(run.stop.signal).then(() => {
      run.endedAt = performance.now();
      this.options.onEnd(run.aggregation);
    });
  }

  /** To be called about twice a second. */
  tick(): void {
    const now = performance.now();
    for (const [key, run] of this.followed) {
      const test = this.options.tests.get(key);
      if (test && isUnderWay(test.status) && test.status.runId === run.runId) {
        if (now - run.written.at >= STATUS_MS && !run.aggregation.final) void this.writeResults(test, run);
        continue;
      }
      // With no result its series would go on saying that it is under way.
      if (run.aggregation.final && now - (run.endedAt ?? now) < this.options.retentionMs) continue;
      run.stop.abort();
      this.followed.delete(key);
    }
  }

  /** The message and the counts of workers are the controller's, so only its silence has them written here. */
  private changeTo({ workers }: Status, aggregation: Aggregation): Partial<Status> | undefined {
    const speaksForController = this.options.controllerIsSilent();
    const result = aggregation.standsBy && !speaksForController ? undefined : aggregation.result();
    const { live } = aggregation;
    if (!result || !live) return undefined;
    const results = fitResult(result);
    if (!speaksForController) return { results };
    return { results, message: aggregation.warnings().join(' '), workers: workers && recount(workers, live) };
  }

  /** The write is conditional on the version read, so live figures can never overwrite a verdict. */
  private async writeResults(test: LoadTest, run: Followed): Promise<void> {
    const { tests, log } = this.options;
    const change = test.status && this.changeTo(test.status, run.aggregation);
    const json = JSON.stringify(change);
    if (!change || !test.status || json === run.written.json) return;
    run.written.at = Infinity;
    try {
      const written = await tests.writeStatus(test, {
        ...test.status,
        ...change,
        observedAt: timeOf(Date.now()),
      });
      run.written = written ? { json, at: performance.now() } : { json: '', at: 0 };
    } catch (error) {
      log.warn({ runId: run.runId, error: messageOf(error) }, 'live results could not be written');
      run.written.at = performance.now();
    }
  }
}
