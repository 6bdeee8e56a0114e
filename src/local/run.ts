import { availableParallelism } from 'node:os';
import { Aggregation, type Listener, type ResultStore } from '../aggregator/aggregation.js';
import { findSetupData, type SetupData } from '../api/k6/handle-summary.js';
import type { FinalResult, Result } from '../api/result/result.js';
import { resolve } from '../api/settings/settings.js';
import type { Spec } from '../api/spec/spec.js';
import { computePeakUsers } from '../api/workload/workload.js';
import { MemoryBus } from '../bus/memory.js';
import { Coordinator, openRun } from '../coordinator/coordinator.js';
import type { Controls } from '../plan/observation.js';
import type { Progress } from '../plan/progress.js';
import { SILENCE_LIMIT_MS, STATE_FORMAT, type RunDefinition } from '../plan/run-state.js';
import type { TimelineRow } from '../report/timeline.js';
import type { RunView } from '../report/view.js';
import type { TestSource } from '../runner/compiled-test.js';
import { NO_LOG } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';
import { HistoryStore } from '../store/history.js';
import { readTimeline } from '../store/timeline.js';
import { ThreadHost, type EngineHost } from '../worker/host.js';
import { LocalFleet } from './fleet.js';
import { InlineHost } from './inline-host.js';
import { createLocalRunId } from './run-id.js';
import { Spool } from './spool.js';

export interface LocalOptions extends TestSource {
  name: string;
  namespace?: string;
  baseline?: Result;
  listeners?: Listener[];
  requestLog?: { format: string; write: (text: string) => Promise<void> };
}

/** Polling is frequent while the run waits for something, and less frequent while the load needs the CPU. */
const POLL_MS = { waiting: 40, loading: 200 };

/** How long `teardownRun` may take once the user has refused to wait. */
const HURRIED_TEARDOWN_MS = 3000;

/** Returns whether the load is spread over all cores. It is if the load is a total, and no worker count is set. */
export function isSizedByCores(spec: Spec): boolean {
  const { batchSize, batchCount, maxBatches } = spec.workers ?? {};
  return !resolve(spec).staggered && (batchSize ?? batchCount ?? maxBatches) === undefined;
}

/** Sets one worker for each core, but never more workers than the load can have users. */
function spreadOverCores(spec: Spec): Spec {
  if (!isSizedByCores(spec)) return spec;
  const cores = availableParallelism();
  const users = resolve(spec).workloads.map((workload) => computePeakUsers(workload, cores));
  return { ...spec, workers: { ...spec.workers, batchSize: Math.min(cores, Math.max(1, ...users)) } };
}

/** Lists a warning for each cluster-only setting that a local run ignores. */
export function listIgnoredSettings({ paused, schedule }: Spec): string[] {
  return [
    ...(paused ? ['spec.paused is ignored, because a local run cannot be resumed: the run starts now'] : []),
    ...(schedule === undefined ? [] : ['spec.schedule applies only in a cluster: the test runs once, now']),
  ];
}

function createResultStore(baseline: Result | undefined, spool: Spool): ResultStore {
  const nothing = (): Promise<undefined> => Promise.resolve(undefined);
  return {
    loadCheckpoint: nothing,
    saveCheckpoint: nothing,
    keep: nothing,
    history: (runId) => new HistoryStore(spool, runId),
    baselineSource: () => 'file',
    baselineFor: () => Promise.resolve(baseline),
  };
}

function createHosts({ inputs, scripts }: TestSource, workers: number): [EngineHost, ...EngineHost[]] {
  if (scripts) return [new InlineHost({ inputs, scripts })];
  const thread = (): EngineHost => new ThreadHost(inputs);
  return [thread(), ...Array.from({ length: Math.min(workers, availableParallelism()) - 1 }, thread)];
}

/** A complete run on one machine. It uses the cluster's coordinator, workers and aggregation, with an in-memory bus. */
export class LocalRun {
  readonly aggregation: Aggregation;
  progress: Progress | undefined;
  /** What a k6 script's `setup` returned. It is set when the run has its result. */
  setupData: SetupData | undefined;
  private readonly bus = new MemoryBus();
  private readonly spool = new Spool();
  private readonly definition: RunDefinition;
  private readonly fleet: LocalFleet;
  private readonly controls: Controls;
  private fault: object | undefined;
  private hurrying: NodeJS.Timeout | undefined;

  constructor(options: LocalOptions) {
    const { name, namespace = 'local', hosts, baseline, listeners = [], requestLog } = options;
    const { bus } = this;
    const spec = options.scripts ? options.spec : spreadOverCores(options.spec);
    const definition = (this.definition = {
      format: STATE_FORMAT,
      runId: createLocalRunId(),
      namespace,
      name,
      spec,
      hosts,
      silenceLimitMs: SILENCE_LIMIT_MS,
    });
    const { batchSize, maxBatches } = resolve(spec);
    // A local run cannot be resumed, so it never starts paused.
    this.controls = { paused: false, loadPercent: spec.loadPercent ?? 100 };
    this.aggregation = new Aggregation({
      bus,
      resultStore: createResultStore(baseline, this.spool),
      // An in-memory bus is always available, so any problem that the aggregation warns about is permanent.
      log: { ...NO_LOG, warn: (fields) => (this.fault ??= fields) },
      pollMs: () => this.pollMs,
      listeners,
    });
    this.fleet = new LocalFleet(createHosts(options, batchSize * maxBatches), (worker, host) => ({
      assignment: { definition, worker, logFormat: requestLog?.format },
      bus,
      host,
      log: NO_LOG,
      writeLog: requestLog?.write,
    }));
  }

  private get pollMs(): number {
    const { created = 0, sending = 0, finished = 0 } = this.progress?.workers ?? {};
    const someAreStarting = created > sending + finished;
    return sending === 0 || someAreStarting ? POLL_MS.waiting : POLL_MS.loading;
  }

  /** Ends the run gracefully, as Aborted. */
  stop(message: string): void {
    this.controls.stop ??= { reason: 'StoppedByUser', message };
  }

  /** Stops waiting for the requests in flight, and leaves `teardownRun` little time. Call it after `stop`. */
  hurry(): void {
    void this.fleet.hurry();
    this.hurrying ??= setInterval(() => void this.fleet.hurry(), HURRIED_TEARDOWN_MS);
  }

  readTimeline(view: RunView): AsyncIterable<TimelineRow> {
    return readTimeline(new HistoryStore(this.spool, this.definition.runId), view);
  }

  /** Frees the space that the run's history takes. Call it when the timeline is no longer needed. */
  close(): Promise<void> {
    return this.spool.close();
  }

  async result(): Promise<FinalResult> {
    const { bus, definition, fleet } = this;
    const over = new AbortController();
    await openRun(bus, definition);
    const aggregating = this.aggregation.run(over.signal);
    const coordinator = new Coordinator(definition, bus, fleet);
    try {
      for (;;) {
        const turn = await coordinator.step(this.controls);
        if (turn?.final) {
          this.setupData = findSetupData(turn.runState.setup?.values);
          return turn.final;
        }
        if (this.fault) throw new Error(`could not compute the results: ${JSON.stringify(this.fault)}`);
        this.progress = turn?.progress;
        await pause(this.pollMs);
      }
    } finally {
      over.abort();
      clearInterval(this.hurrying);
      await Promise.all([aggregating, fleet.kill('outlived its run')]);
    }
  }
}
