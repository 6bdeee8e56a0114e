import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import { markWorkersSilent, type Status } from '../api/resource/status.js';
import type { Cause } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { Coordinator, openRun, type TurnResult } from '../coordinator/coordinator.js';
import { tolerate } from '../kube/client.js';
import { buildResourcePath, formatKubeTime, type LoadTest } from '../kube/objects.js';
import { getPlannedPercent } from '../kube/steering.js';
import { STATE_FORMAT, type RunDefinition } from '../plan/run-state.js';
import { getErrorMessage } from '../runtime/errors.js';
import { explainUnreadable, OTHER_RELEASE } from '../store/documents.js';
import { UnreadableData } from '../store/encoding.js';
import { plural } from '../text/format.js';
import { PodFleet } from './fleet.js';
import { capDeadline } from './guard-rails.js';
import type { Installation } from './installation.js';
import type { NatsTrouble } from './nats-pods.js';
import { formatRunName } from './pod.js';
import type { Pods } from './pods.js';
import { abandonRun, finishRun } from './runs.js';

type Open = Status & { runId: string };

/** How long NATS may be unreachable. RESULT_PATIENCE_MS is how long the aggregator may take to produce a result. */
const BUS_PATIENCE_MS = 3 * 60_000;
const RESULT_PATIENCE_MS = 2 * 60_000;

const LOST: Cause = {
  reason: 'ResultsLost',
  message:
    "NATS no longer has the run's data. Check that its volume is persistent. Changing highAvailability also ends any runs in progress",
};

/** Reconciles one run from the queue to its verdict. Each call returns the status that should be stored. */
export class RunReconciler {
  fleet: PodFleet | undefined;
  /** Whether the run has left the queue. The status cache shows this only a moment later. */
  hasPlace = false;
  private coordinator: Coordinator | undefined;
  /** `spec.loadPercent` when the run was admitted. */
  private firstPercent: number | undefined;

  constructor(
    readonly runId: string,
    private readonly pods: Pods,
    private readonly installation: Installation,
  ) {}

  /** Admits or queues a run. No pod is created until the returned status is stored. */
  async admit(test: LoadTest, status: Open, ahead: number): Promise<Status> {
    const { config, busClient } = this.installation;
    const { maxConcurrent, allowedHosts, allowLinkLocal } = config.guardRails;
    this.hasPlace = maxConcurrent === 0 || ahead < maxConcurrent;
    if (!this.hasPlace) {
      return {
        ...status,
        phase: 'Queued',
        message: `Queued behind ${plural(ahead, 'run')}; at most ${maxConcurrent} can run at once`,
      };
    }
    const definition: RunDefinition = {
      format: STATE_FORMAT,
      runId: this.runId,
      namespace: test.metadata.namespace,
      name: test.metadata.name,
      spec: capDeadline(test.spec, config.guardRails),
      hosts: { allowedHosts, allowLinkLocal },
      silenceLimitMs: parseDuration(config.workers.silenceLimit),
    };
    const { startTimeoutMs } = resolve(definition.spec);
    const notReady = this.installation.notReady();
    if (notReady) return handleBusOutage(status, notReady, startTimeoutMs);
    try {
      await openRun(busClient.run(this.runId), definition);
    } catch (error) {
      return handleBusOutage(status, error, startTimeoutMs, this.installation.natsPods.trouble());
    }
    return {
      ...status,
      phase: 'Pending',
      message: 'Creating the first batch',
      admittedAt: formatKubeTime(Date.now()),
      busLostAt: undefined,
    };
  }

  /** Advances a run in progress by one turn. */
  async advance(test: LoadTest, status: Open, stop: Cause | undefined): Promise<Status> {
    const { paused = false, loadPercent = 100 } = test.spec;
    let next: Status;
    try {
      const coordinator = (this.coordinator ??= await this.takeOver(test));
      const plannedPercent = getPlannedPercent(test, this.firstPercent);
      next = applyTurn(status, await coordinator?.step({ paused, loadPercent, plannedPercent, stop }));
    } catch (error) {
      // Without a bus to deliver the stop, deleting the pods stops the workers.
      const undeliveredStop = status.busLostAt ? stop : undefined;
      const cause = error instanceof UnreadableData ? explainUnreadable(error) : undeliveredStop;
      next = cause
        ? abandonRun(status, cause, Date.now())
        : handleBusOutage(status, error, BUS_PATIENCE_MS, this.installation.natsPods.trouble());
    }
    if (next.verdict) await this.revoke(test);
    return next;
  }

  private async takeOver(test: LoadTest): Promise<Coordinator | undefined> {
    const bus = this.installation.busClient.run(this.runId);
    if (!(await bus.logState())) return undefined;
    const definition = (await bus.read('definition'))?.value;
    // An admitted run always has a definition, so it can be missing only if another release used a different name.
    if (!definition) throw new UnreadableData('definition', OTHER_RELEASE);
    this.firstPercent = definition.spec.loadPercent;
    this.fleet = new PodFleet(test, definition, this.pods, this.installation);
    return new Coordinator(definition, bus, this.fleet);
  }

  /**
   * Deletes the run's Secret. This happens before the verdict is written, so that a crash cannot leave the Secret
   * behind.
   */
  private async revoke({ metadata: { namespace, name } }: LoadTest): Promise<void> {
    await this.fleet?.close();
    const secret = { namespace, name: formatRunName({ name, runId: this.runId }) };
    await this.installation.kube
      .call('DELETE', buildResourcePath('secrets', secret))
      .catch(tolerate(403, 404));
  }
}

function applyTurn(status: Open, turn: TurnResult | undefined): Status {
  if (!turn) return abandonRun(status, LOST, Date.now());
  const { runState, progress, now, final } = turn;
  const next = {
    ...status,
    ...progress,
    busLostAt: undefined,
    startedAt: runState.startedAt === undefined ? undefined : formatKubeTime(runState.startedAt),
  };
  if (final) return finishRun(next, final, Date.now());
  if (now - (runState.closedAt ?? now) <= RESULT_PATIENCE_MS) return next;
  const message = `The aggregator produced no result within ${formatDuration(RESULT_PATIENCE_MS)}. Check that it is running`;
  return abandonRun(next, { reason: 'ResultsLost', message }, Date.now());
}

function handleBusOutage(status: Open, error: unknown, patienceMs: number, trouble?: NatsTrouble): Status {
  const now = Date.now();
  const busLostAt = status.busLostAt ?? formatKubeTime(now);
  const limitMs = Math.min(patienceMs, BUS_PATIENCE_MS);
  const sentences = (...parts: (string | undefined)[]): string => parts.filter(Boolean).join('. ');
  if (now - Date.parse(busLostAt) > limitMs) {
    const failure = `NATS was unavailable for ${formatDuration(limitMs)}: ${getErrorMessage(error)}`;
    const message = sentences(failure, trouble?.where, trouble?.hint);
    return abandonRun(status, { reason: 'BusUnavailable', message }, now);
  }
  const stale = status.results && 'The figures are stale';
  const message = sentences(`Waiting for NATS: ${getErrorMessage(error)}`, trouble?.where, stale);
  return { ...status, busLostAt, message, workers: status.workers && markWorkersSilent(status.workers) };
}
