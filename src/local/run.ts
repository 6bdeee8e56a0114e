import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { Aggregation, type Listener, type Shelf } from '../aggregator/aggregation.js';
import { resolve } from '../api/defaults.js';
import { NO_LOG } from '../api/log.js';
import type { FinalResult, Result } from '../api/result.js';
import type { Spec } from '../api/spec/spec.js';
import { pause } from '../api/waiting.js';
import { MemoryBus } from '../bus/memory.js';
import { Conductor, openRun } from '../controller/conductor.js';
import type { Source } from '../engine/program.js';
import { SILENCE_LIMIT_MS, STATE_FORMAT, type Brief } from '../plan/orders.js';
import type { Progress } from '../plan/progress.js';
import type { Controls } from '../plan/situation.js';
import { ThreadHost, type EngineHost } from '../worker/host.js';
import { HURRIED, LocalFleet } from './fleet.js';
import { InlineHost } from './inline-host.js';

export interface LocalOptions extends Source {
  name: string;
  namespace?: string;
  baseline?: Result;
  listeners?: Listener[];
  requestLog?: { format: string; write: (text: string) => Promise<void> };
}

/** Brisk while there is something to wait for, and sparing of the cores while the load needs them. */
const POLL_MS = { waiting: 40, loading: 200 };

/** With no word on workers, a load that is given as a total is spread over all cores. */
export function isSizedByCores({ load, workers = {} }: Spec): boolean {
  return (load.usersPerWorker ?? workers.batchSize ?? workers.batchCount ?? workers.maxBatches) === undefined;
}

function onAllCores(spec: Spec): Spec {
  const { users } = spec.load;
  if (!isSizedByCores(spec)) return spec;
  return {
    ...spec,
    workers: { ...spec.workers, batchSize: Math.min(availableParallelism(), users?.count ?? Infinity) },
  };
}

function shelfWith(baseline: Result | undefined): Shelf {
  const nothing = (): Promise<undefined> => Promise.resolve(undefined);
  return {
    loadCheckpoint: nothing,
    saveCheckpoint: nothing,
    keep: nothing,
    baselineFor: () => Promise.resolve(baseline),
  };
}

function hostsFor({ inputs, scripts }: Source, workers: number): [EngineHost, ...EngineHost[]] {
  if (scripts) return [new InlineHost({ inputs, scripts })];
  const thread = (): EngineHost => new ThreadHost(inputs, (text) => process.stderr.write(text));
  return [thread(), ...Array.from({ length: Math.min(workers, availableParallelism()) - 1 }, thread)];
}

/** A whole run on one machine: the same conductor, workers and aggregation as on a cluster, on a bus in memory. */
export class LocalRun {
  readonly aggregation: Aggregation;
  progress: Progress | undefined;
  private readonly bus = new MemoryBus();
  private readonly brief: Brief;
  private readonly fleet: LocalFleet;
  private readonly controls: Controls;
  private fault: object | undefined;

  constructor(options: LocalOptions) {
    const { name, namespace = 'local', hosts, baseline, listeners = [], requestLog } = options;
    const { bus } = this;
    const spec = options.scripts ? options.spec : onAllCores(options.spec);
    const brief = (this.brief = {
      format: STATE_FORMAT,
      runId: randomBytes(5).toString('hex'),
      namespace,
      name,
      spec,
      hosts,
      silenceLimitMs: SILENCE_LIMIT_MS,
    });
    const { batchSize, maxBatches } = resolve(spec);
    // Nothing could unpause a local run.
    this.controls = { paused: false, loadPercent: spec.loadPercent ?? 100 };
    this.aggregation = new Aggregation({
      bus,
      shelf: shelfWith(baseline),
      // A bus in memory is never away, so whatever holds the aggregation up will not pass.
      log: { ...NO_LOG, warn: (fields) => (this.fault ??= fields) },
      pollMs: () => this.pollMs,
      listeners,
    });
    this.fleet = new LocalFleet(hostsFor(options, batchSize * maxBatches), (worker, host) => ({
      assignment: { brief, worker, logFormat: requestLog?.format },
      ...{ bus, host, log: NO_LOG, writeLog: requestLog?.write },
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

  /** After `stop`: waits no longer for what is in flight. */
  hurry(): void {
    void this.fleet.kill(HURRIED);
  }

  async result(): Promise<FinalResult> {
    const { bus, brief, fleet } = this;
    const over = new AbortController();
    await openRun(bus, brief);
    const aggregating = this.aggregation.run(over.signal);
    const conductor = new Conductor(brief, bus, fleet);
    try {
      for (;;) {
        const standing = await conductor.step(this.controls);
        if (standing?.final) return standing.final;
        if (this.fault) throw new Error(`the results could not be worked out: ${JSON.stringify(this.fault)}`);
        this.progress = standing?.progress;
        await pause(this.pollMs);
      }
    } finally {
      over.abort();
      await Promise.all([aggregating, fleet.kill('outlived its run')]);
    }
  }
}
