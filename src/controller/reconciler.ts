import { deriveReportKey } from '../api/resource/report-key.js';
import { isRunInProgress, type Status } from '../api/resource/status.js';
import type { Cause } from '../api/result/reasons.js';
import { LoadTests } from '../kube/loadtests.js';
import { getObjectKey, formatKubeTime, type LoadTest } from '../kube/objects.js';
import { getErrorMessage } from '../runtime/errors.js';
import { runInParallel, pause } from '../runtime/waiting.js';
import { withConditions } from './conditions.js';
import { listStatusEvents } from './events.js';
import { findSpecRefusal } from './guard-rails.js';
import type { Installation } from './installation.js';
import { Pods, getPodRunId } from './pods.js';
import { Queue } from './queue.js';
import { getPodDeletionTime } from './retention.js';
import { RunReconciler } from './run-reconciler.js';
import {
  abandonRun,
  adoptSpecHash,
  requestsNewRun,
  toCanonicalJson,
  followSchedule,
  isOpen,
  requestRun,
  countRunsAhead,
  computeSpecHash,
  type SpecReview,
} from './runs.js';

/** How often a run in progress is reconciled. QUEUED_TURN_MS applies to a queued run. */
const TURN_MS = 200;
const QUEUED_TURN_MS = 1000;
/** The minimum interval between status writes that change only the message or the counts. */
const QUIET_WRITE_MS = 1000;
/** An unchanged status is rewritten this often, so that a reader can tell that it is not stale. */
const OBSERVED_MS = 4000;
const SWEEP_MS = 15_000;

const SUPERSEDED: Cause = {
  reason: 'Superseded',
  message: 'The spec changed, so a new run replaced this one',
};
const ABORTED: Cause = { reason: 'StoppedByUser', message: 'Stopped by spec.abort' };

/** Cached data for one LoadTest. All of it can be recomputed. */
interface CacheEntry {
  version: string;
  review: SpecReview;
  runReconciler?: RunReconciler;
  writtenAt: number;
  /** Whether a worker could not start at the last write, in which case its event is already recorded. */
  hadStartProblem?: boolean;
}

/** Reconciles each LoadTest's status, run and pods with its spec, for one leadership term of the controller. */
export class Reconciler {
  readonly tests: LoadTests;
  private readonly pods: Pods;
  private readonly queue: Queue;
  private readonly cache = new Map<string, CacheEntry>();
  private readonly filled: Promise<unknown>;

  constructor(
    private readonly installation: Installation,
    private readonly term: AbortSignal,
  ) {
    const { kube, config, log } = installation;
    const onError = (test: string, error: unknown): void => {
      log.warn({ test, error: getErrorMessage(error) }, 'reconcile failed, retrying');
    };
    this.queue = new Queue((key) => this.reconcile(key), onError, term);
    this.tests = new LoadTests(kube, config.watchNamespaces, log, ({ metadata }) => {
      this.queue.add(getObjectKey(metadata));
    });
    this.pods = new Pods(kube, config.watchNamespaces, log, (key, pod, deleted) => {
      const runReconciler = this.cache.get(key)?.runReconciler;
      if (deleted) runReconciler?.fleet?.noteDeleted(pod);
      // A run in progress is reconciled on a timer, so pod changes need not queue it.
      if (!runReconciler) this.queue.add(key);
    });
    this.filled = Promise.all([this.tests.start(term), this.pods.start(term)]);
  }

  /** Resolves when the term ends. */
  async run(): Promise<void> {
    await this.filled;
    // If NATS is unreachable, the next sweep tries again.
    while (await pause(SWEEP_MS, this.term)) await this.sweepBus().catch(() => undefined);
    for (const { runReconciler } of this.cache.values()) await runReconciler?.fleet?.close();
  }

  private async reconcile(key: string): Promise<number | undefined> {
    await this.filled;
    if (this.term.aborted) return undefined;
    const found = this.tests.get(key);
    const test = found?.metadata.deletionTimestamp ? undefined : found;
    const cached = test && this.getCacheEntry(test);
    const status =
      test && cached && (await this.write(test, cached, await this.computeNextStatus(test, cached)));
    const runId = status && isOpen(status) ? status.runId : undefined;
    await this.retire(key, runId);
    if (!test) this.cache.delete(key);
    const waits = [await this.sweepPods(key, test && { ...test, status }, runId), computeNextTurnMs(status)];
    return Math.min(...waits) === Infinity ? undefined : Math.max(TURN_MS, Math.min(...waits));
  }

  private getCacheEntry({ metadata, spec }: LoadTest): CacheEntry {
    const version = `${metadata.uid}/${metadata.generation ?? 0}`;
    const known = this.cache.get(getObjectKey(metadata));
    if (known?.version === version) return known;
    const review = {
      specHash: computeSpecHash(spec),
      refusal: findSpecRefusal(spec, this.installation.config.guardRails),
    };
    const cached = { ...known, version, review, writtenAt: -Infinity };
    this.cache.set(getObjectKey(metadata), cached);
    return cached;
  }

  /**
   * Computes the next status. One write both ends a superseded run and starts the next run, so no reader sees a stale
   * verdict.
   */
  private async computeNextStatus(test: LoadTest, cached: CacheEntry): Promise<Status> {
    const { review } = cached;
    let status = adoptSpecHash(test, test.status ?? { observedGeneration: -1 }, review);
    const isRequested = requestsNewRun(test, status, review);
    // Once superseding has begun, it completes even if the spec is changed back.
    const superseding = isOpen(status) && (isRequested || status.superseding);
    if (isOpen(status)) {
      const aborted = test.spec.abort === status.runId ? ABORTED : undefined;
      status = await this.reconcileRun(test, status, cached, superseding ? SUPERSEDED : aborted);
    }
    const now = Date.now();
    if (isRequested || superseding)
      status = isOpen(status) ? { ...status, superseding: true } : requestRun(test, status, review, now);
    status = followSchedule(test, status, review, now);
    return isOpen(status) && !status.admittedAt && review.refusal
      ? abandonRun(status, review.refusal, now)
      : status;
  }

  private async reconcileRun(
    test: LoadTest,
    status: Status & { runId: string },
    cached: CacheEntry,
    stop: Cause | undefined,
  ): Promise<Status> {
    if (cached.runReconciler?.runId !== status.runId) {
      await cached.runReconciler?.fleet?.close();
      cached.runReconciler = new RunReconciler(status.runId, this.pods, this.installation);
    }
    if (status.admittedAt) return cached.runReconciler.advance(test, status, stop);
    const cause = stop ?? cached.review.refusal;
    if (cause) return abandonRun(status, cause, Date.now());
    const hasPlace = ({ metadata }: LoadTest): boolean =>
      this.cache.get(getObjectKey(metadata))?.runReconciler?.hasPlace === true;
    const ahead = countRunsAhead(test, status.requestedAt ?? '', this.tests.values(), hasPlace);
    return cached.runReconciler.admit(test, status, ahead);
  }

  /** Writes the status if needed, and resolves to the status that is stored afterward. */
  private async write(test: LoadTest, cached: CacheEntry, decided: Status): Promise<Status | undefined> {
    const { config, keys } = this.installation;
    const { namespace, name, generation = 0 } = test.metadata;
    const before = test.status ?? { observedGeneration: -1 };
    const reports = {
      service: `${config.namespace}/${config.name}-aggregator`,
      key: deriveReportKey(keys.token, namespace, name),
    };
    const after = withConditions(
      { ...decided, reports, observedAt: computeObservedAt(decided) },
      generation,
      formatKubeTime(Date.now()),
    );
    const matters = (['phase', 'runId', 'admittedAt', 'observedGeneration', 'lastScheduledAt'] as const).some(
      (field) => before[field] !== after[field],
    );
    const tooSoon = !matters && isOpen(after) && performance.now() - cached.writtenAt < QUIET_WRITE_MS;
    if (tooSoon || this.term.aborted || toCanonicalJson(before) === toCanonicalJson(after)) return before;
    if (!(await this.tests.writeStatus(test, after)))
      return this.tests.get(getObjectKey(test.metadata))?.status;
    cached.writtenAt = performance.now();
    const startProblem = cached.runReconciler?.fleet?.startProblem;
    const events = listStatusEvents(before, after, cached.hadStartProblem ? undefined : startProblem);
    cached.hadStartProblem = startProblem !== undefined;
    for (const event of events) this.tests.record(test, event);
    return after;
  }

  /**
   * Releases a run that has a verdict or whose LoadTest is deleted. Workers stop when their run is removed from the
   * bus.
   */
  private async retire(key: string, openRunId: string | undefined): Promise<void> {
    const cached = this.cache.get(key);
    const runReconciler = cached?.runReconciler;
    if (!runReconciler || runReconciler.runId === openRunId) return;
    cached.runReconciler = undefined;
    await runReconciler.fleet?.close();
    // If this fails, a later sweep removes the run.
    this.installation.busClient
      .run(runReconciler.runId)
      .destroy()
      .catch(() => undefined);
  }

  /** Deletes the pods of past runs, and resolves to the time until the next retained pod is due for deletion. */
  private async sweepPods(
    key: string,
    test: LoadTest | undefined,
    openRunId: string | undefined,
  ): Promise<number> {
    const past = this.pods.listForTest(key).filter((pod) => getPodRunId(pod) !== openRunId);
    const left = past.map((pod) => (test ? getPodDeletionTime(pod, test) - Date.now() : 0));
    const due = past.filter((_pod, i) => (left[i] ?? 0) <= 0);
    await runInParallel(due, 8, (pod) => this.pods.delete(pod));
    return Math.min(...left.filter((ms) => ms > 0));
  }

  private async sweepBus(): Promise<void> {
    const { busClient } = this.installation;
    // List the bus first, because a run appears in its LoadTest's status before it appears on the bus.
    const onBus = await busClient.listRunIds();
    const open = new Set(this.tests.values().map(({ status }) => status && isOpen(status) && status.runId));
    for (const runId of onBus)
      if (!open.has(runId) && !this.term.aborted) await busClient.run(runId).destroy();
  }
}

function computeObservedAt(status: Status): string | undefined {
  if (!isRunInProgress(status)) return undefined;
  const isRecent = Math.abs(Date.now() - Date.parse(status.observedAt ?? '')) < OBSERVED_MS;
  return isRecent ? status.observedAt : formatKubeTime(Date.now());
}

function computeNextTurnMs(status: Status | undefined): number {
  if (status && isOpen(status)) return status.phase === 'Queued' ? QUEUED_TURN_MS : TURN_MS;
  return status?.nextRunAt ? Date.parse(status.nextRunAt) - Date.now() : Infinity;
}
