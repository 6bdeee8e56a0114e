import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import type { Status } from '../api/resource/status.js';
import type { Cause } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { withPlaceholderLoad } from '../api/spec/k6.js';
import { needsInspection } from '../api/spec/walk.js';
import type { RunBus } from '../bus/bus.js';
import { Coordinator, openRun, type TurnResult } from '../coordinator/coordinator.js';
import type { Kube } from '../kube/client.js';
import { formatKubeTime, type LoadTest } from '../kube/objects.js';
import { getPlannedPercent } from '../kube/steering.js';
import { STATE_FORMAT, type RunDefinition } from '../plan/run-state.js';
import { explainUnreadable, OTHER_RELEASE } from '../store/documents.js';
import { UnreadableData } from '../store/encoding.js';
import { plural } from '../text/format.js';
import { BUS_PATIENCE_MS, handleBusOutage } from './bus-outage.js';
import { PodFleet } from './fleet.js';
import { capDeadline, toHostPolicy } from './guard-rails.js';
import { buildProvisionalDefinition, openInspection, stepInspection } from './inspection.js';
import type { Installation } from './installation.js';
import type { Place } from './places.js';
import type { Pods } from './pods.js';
import { abandonRun, finishRun, type OpenStatus } from './runs.js';
import { stepSummary } from './summary.js';

/** How long the aggregator may take to produce a result. */
const RESULT_PATIENCE_MS = 2 * 60_000;

/** A brief rejection, such as a lost race for a quota, does not cost a run its place. */
export const RELEASE_PLACE_MS = 5000;
/** How long the run of a deleted LoadTest waits for NATS, without which no worker can be told to run teardownRun. */
const WIND_DOWN_PATIENCE_MS = 20_000;

const NAMESPACE_DELETED: Cause = { reason: 'StoppedByUser', message: 'The namespace is being deleted' };
const LOST: Cause = {
  reason: 'ResultsLost',
  message:
    "NATS no longer has the run's data. Check that its volume is persistent. Changing highAvailability also ends any runs in progress",
};

/** What the controller works with after it has read a run's definition. */
interface Stage {
  kube: Kube;
  bus: RunBus;
  definition: RunDefinition;
  fleet: PodFleet;
  /** Undefined while a worker reads the options of a k6 script. */
  coordinator: Coordinator | undefined;
  /** The turn that had the result. After it, only the worker of `handleSummary` is launched. */
  lastTurn?: TurnResult;
}

interface Orders {
  stop: Cause | undefined;
  isQueued: boolean;
}

/** Reconciles one run from the queue to its verdict. Each call returns the status that should be stored. */
export class RunReconciler {
  fleet: PodFleet | undefined;
  place: Place | undefined;
  private hasStarted = false;
  private windDownFailedAt: number | undefined;
  private stage: Stage | undefined;

  constructor(
    readonly runId: string,
    private readonly pods: Pods,
    private readonly installation: Installation,
    private readonly countRunsAhead: (test: LoadTest, status: Status) => number,
  ) {}

  /** Admits or queues a run. No pod is created until the returned status is stored. */
  async admit(test: LoadTest, status: OpenStatus): Promise<Status> {
    const { config, busClient } = this.installation;
    const { maxConcurrent } = config.guardRails;
    this.place = this.findPlace(test, status);
    if (this.place === 'waiting') {
      const ahead = this.countRunsAhead(test, status);
      return {
        ...status,
        phase: 'Queued',
        message: `Queued behind ${plural(ahead, 'run')}; at most ${maxConcurrent} can run at once`,
      };
    }
    const isK6 = needsInspection(test.spec);
    const definition: RunDefinition = {
      format: STATE_FORMAT,
      runId: this.runId,
      namespace: test.metadata.namespace,
      name: test.metadata.name,
      spec: isK6 ? test.spec : capDeadline(test.spec, config.guardRails),
      hosts: toHostPolicy(config.guardRails),
      silenceLimitMs: parseDuration(config.workers.silenceLimit),
    };
    const { startTimeoutMs } = resolve(isK6 ? withPlaceholderLoad(test.spec) : test.spec);
    const notReady = this.installation.notReady();
    if (notReady) return handleBusOutage(status, notReady, startTimeoutMs);
    try {
      await (isK6 ? openInspection : openRun)(busClient.run(this.runId), definition);
    } catch (error) {
      return handleBusOutage(status, error, startTimeoutMs, this.installation.natsPods.trouble());
    }
    return {
      ...status,
      phase: 'Pending',
      message: isK6 ? "Creating the worker that reads the script's options" : 'Creating the first batch',
      admittedAt: formatKubeTime(Date.now()),
      busLostAt: undefined,
    };
  }

  /** Advances a run in progress by one turn. */
  async advance(test: LoadTest, status: OpenStatus, stop: Cause | undefined): Promise<Status> {
    if (this.fleet?.isNamespaceTerminating)
      return (await this.windDown()) ? abandonRun(status, NAMESPACE_DELETED, Date.now()) : status;
    if (this.fleet) this.fleet.test = test;
    const isQueued = this.updatePlace(test, status) === 'waiting';
    let next: Status;
    try {
      const stage = (this.stage ??= await this.takeOver(test));
      if (!stage) next = abandonRun(status, LOST, Date.now());
      else if (stage.coordinator)
        next = await coordinate(stage, stage.coordinator, status, { stop, isQueued });
      else next = await this.inspect(stage, status, { stop, isQueued });
    } catch (error) {
      // Without a bus to deliver the stop, deleting the pods stops the workers.
      const undeliveredStop = status.busLostAt ? stop : undefined;
      const cause = error instanceof UnreadableData ? explainUnreadable(error) : undeliveredStop;
      next = cause
        ? abandonRun(status, cause, Date.now())
        : handleBusOutage(status, error, BUS_PATIENCE_MS, this.installation.natsPods.trouble());
    }
    this.hasStarted ||= next.startedAt !== undefined;
    // The verdict may be impossible to write, for example in a namespace that has become forbidden.
    if (next.verdict) this.place = 'released';
    return next;
  }

  /** Advances a run whose LoadTest is deleted by one turn. Resolves to whether the run is over. */
  async windDown(): Promise<boolean> {
    try {
      const isOver = (await this.stage?.coordinator?.stepAfterDeletion()) ?? true;
      this.windDownFailedAt = undefined;
      return isOver;
    } catch {
      this.windDownFailedAt ??= performance.now();
      return performance.now() - this.windDownFailedAt > WIND_DOWN_PATIENCE_MS;
    }
  }

  private findPlace(test: LoadTest, status: Status): Place {
    const { maxConcurrent } = this.installation.config.guardRails;
    return maxConcurrent === 0 || this.countRunsAhead(test, status) < maxConcurrent ? 'held' : 'waiting';
  }

  /** A run whose pods are rejected offers its place to the next run, and waits again if that run takes the place. */
  private updatePlace(test: LoadTest, status: Status): Place {
    const isRefused = (this.fleet?.refusedMs ?? 0) > RELEASE_PLACE_MS;
    if (this.hasStarted || status.startedAt) this.place = 'held';
    else if (isRefused || this.place !== 'held') {
      const place = this.findPlace(test, status);
      this.place = place === 'held' && isRefused ? 'released' : place;
    }
    return this.place;
  }

  private async takeOver(test: LoadTest): Promise<Stage | undefined> {
    const { kube, busClient, config } = this.installation;
    const bus = busClient.run(this.runId);
    if (!(await bus.logState())) return undefined;
    const definition = (await bus.read('definition'))?.value;
    // An admitted run always has a definition, so it can be missing only if another release used a different name.
    if (!definition) throw new UnreadableData('definition', OTHER_RELEASE);
    const isInspecting = needsInspection(definition.spec);
    // The controller may have stopped between storing a script's load and creating the run state.
    if (definition.spec.k6Test && !(await bus.read('runState'))) await openRun(bus, definition);
    const forPods = isInspecting ? buildProvisionalDefinition(definition, config.guardRails) : definition;
    const fleet = (this.fleet = new PodFleet(test, forPods, this.pods, this.installation));
    return {
      kube,
      bus,
      definition,
      fleet,
      coordinator: isInspecting ? undefined : new Coordinator(definition, bus, fleet),
    };
  }

  /** Waits for the options of a k6 script, and opens the run if the guard rails allow its load. */
  private async inspect(
    { bus, definition, fleet }: Stage,
    status: OpenStatus,
    { stop, isQueued }: Orders,
  ): Promise<Status> {
    if (stop) return abandonRun(status, stop, Date.now());
    const turn = await stepInspection(bus, fleet, definition, {
      rails: this.installation.config.guardRails,
      isQueued,
    });
    if (!turn || 'failure' in turn) return abandonRun(status, turn?.failure ?? LOST, Date.now());
    if ('progress' in turn) return { ...status, busLostAt: undefined, message: turn.progress };
    // The next turn takes over the run from what is stored, as a new controller would.
    this.stage = undefined;
    await fleet.close();
    await openRun(bus, turn.outcome);
    return { ...status, busLostAt: undefined, message: 'Creating the first batch' };
  }
}

/** Advances a run that has a run state by one turn. */
async function coordinate(
  stage: Stage,
  coordinator: Coordinator,
  status: OpenStatus,
  orders: Orders,
): Promise<Status> {
  const { kube, bus, definition, fleet, lastTurn } = stage;
  const { test } = fleet;
  const { paused = false, loadPercent = 100 } = test.spec;
  const plannedPercent = getPlannedPercent(test, definition.spec.loadPercent);
  const turn = lastTurn ?? (await coordinator.step({ paused, loadPercent, plannedPercent, ...orders }));
  if (!turn) return abandonRun(status, LOST, Date.now());
  const { runState, progress, now, final } = turn;
  const next = {
    ...status,
    ...progress,
    busLostAt: undefined,
    startedAt: runState.startedAt === undefined ? undefined : formatKubeTime(runState.startedAt),
  };
  if (final) {
    stage.lastTurn = turn;
    const summary = await stepSummary(bus, fleet, { kube, test, definition, final, stop: orders.stop });
    if ('progress' in summary) return { ...next, message: summary.progress };
    return finishRun(next, { ...final, notes: [...final.notes, ...summary.notes] }, Date.now());
  }
  if (now - (runState.closedAt ?? now) <= RESULT_PATIENCE_MS) return next;
  const message = `The aggregator produced no result within ${formatDuration(RESULT_PATIENCE_MS)}. Check that it is running`;
  return abandonRun(next, { reason: 'ResultsLost', message }, Date.now());
}
