import { messageOf } from '../api/errors.js';
import type { Cause } from '../api/reasons.js';
import { reportKeyOf } from '../api/report-key.js';
import type { Status } from '../api/status.js';
import { inParallel, pause } from '../api/waiting.js';
import { LoadTests } from '../kube/loadtests.js';
import { keyOf, timeOf, type LoadTest } from '../kube/objects.js';
import { withConditions } from './conditions.js';
import { eventsOf } from './events.js';
import { refusalOf } from './guard-rails.js';
import type { Installation } from './installation.js';
import { Pods, runIdOf } from './pods.js';
import { Queue } from './queue.js';
import { keptUntil } from './retention.js';
import {
  abandonRun,
  asksForRun,
  canonicalJson,
  followSchedule,
  isOpen,
  requestRun,
  runsAhead,
  specHashOf,
  type Reading,
} from './runs.js';
import { Steward } from './steward.js';

/** How often a run under way is looked at, and one in the queue. */
const TURN_MS = 200;
const QUEUED_TURN_MS = 1000;
/** A status that has only a new message or new counts is written no more often than this. */
const QUIET_WRITE_MS = 1000;
const SWEEP_MS = 15_000;

const SUPERSEDED: Cause = { reason: 'Superseded', message: 'The spec changed, and a new run took its place' };
const ABORTED: Cause = { reason: 'StoppedByUser', message: 'Stopped by spec.abort' };

/** All of it can be worked out again: it only saves work. */
interface Memo {
  version: string;
  reading: Reading;
  steward?: Steward;
  writtenAt: number;
}

/** One term of the controller: brings each LoadTest's status, run and pods in line with its spec. */
export class Reconciler {
  readonly tests: LoadTests;
  private readonly pods: Pods;
  private readonly queue: Queue;
  private readonly memos = new Map<string, Memo>();
  private readonly filled: Promise<unknown>;

  constructor(
    private readonly installation: Installation,
    private readonly term: AbortSignal,
  ) {
    const { kube, config, log } = installation;
    const onError = (test: string, error: unknown): void => {
      log.warn({ test, error: messageOf(error) }, 'reconciling failed, and will be tried again');
    };
    this.queue = new Queue((key) => this.reconcile(key), onError, term);
    this.tests = new LoadTests(kube, config.watchNamespaces, log, ({ metadata }) => {
      this.queue.add(keyOf(metadata));
    });
    this.pods = new Pods(kube, config.watchNamespaces, log, (key, pod, deleted) => {
      const steward = this.memos.get(key)?.steward;
      if (deleted) steward?.fleet?.noteDeleted(pod);
      // A run under way has turns of its own, however many pods it has.
      if (!steward) this.queue.add(key);
    });
    this.filled = Promise.all([this.tests.start(term), this.pods.start(term)]);
  }

  /** Resolves when the term ends. */
  async run(): Promise<void> {
    await this.filled;
    // If NATS is out of reach, the next sweep will do.
    while (await pause(SWEEP_MS, this.term)) await this.sweepBus().catch(() => undefined);
    for (const { steward } of this.memos.values()) await steward?.fleet?.close();
  }

  private async reconcile(key: string): Promise<number | undefined> {
    await this.filled;
    if (this.term.aborted) return undefined;
    const found = this.tests.get(key);
    const test = found?.metadata.deletionTimestamp ? undefined : found;
    const memo = test && this.memoOf(test);
    const status = test && memo && (await this.write(test, memo, await this.nextStatus(test, memo)));
    const runId = status && isOpen(status) ? status.runId : undefined;
    await this.retire(key, runId);
    if (!test) this.memos.delete(key);
    const waits = [await this.sweepPods(key, test && { ...test, status }, runId), nextTurnOf(status)];
    return Math.min(...waits) === Infinity ? undefined : Math.max(TURN_MS, Math.min(...waits));
  }

  private memoOf({ metadata, spec }: LoadTest): Memo {
    const version = `${metadata.uid}/${metadata.generation ?? 0}`;
    const known = this.memos.get(keyOf(metadata));
    if (known?.version === version) return known;
    const reading = {
      specHash: specHashOf(spec),
      refusal: refusalOf(spec, this.installation.config.guardRails),
    };
    const memo = { ...known, version, reading, writtenAt: -Infinity };
    this.memos.set(keyOf(metadata), memo);
    return memo;
  }

  /** The end of a superseded run and the start of the next are one write, so no reader sees a stale verdict. */
  private async nextStatus(test: LoadTest, memo: Memo): Promise<Status> {
    const { reading } = memo;
    let status = test.status ?? { observedGeneration: -1 };
    const asked = asksForRun(test, status, reading);
    // Once begun it goes through, even if the spec is changed back meanwhile.
    const superseding = isOpen(status) && (asked || status.superseding);
    if (isOpen(status))
      status = await this.tend(
        test,
        status,
        memo,
        superseding ? SUPERSEDED : test.spec.abort === status.runId ? ABORTED : undefined,
      );
    const now = Date.now();
    if (asked || superseding)
      status = isOpen(status) ? { ...status, superseding: true } : requestRun(test, status, reading, now);
    status = followSchedule(test, status, reading, now);
    return isOpen(status) && !status.admittedAt && reading.refusal
      ? abandonRun(status, reading.refusal, now)
      : status;
  }

  private async tend(
    test: LoadTest,
    status: Status & { runId: string },
    memo: Memo,
    stop: Cause | undefined,
  ): Promise<Status> {
    if (memo.steward?.runId !== status.runId) {
      await memo.steward?.fleet?.close();
      memo.steward = new Steward(status.runId, this.pods, this.installation);
    }
    if (status.admittedAt) return memo.steward.advance(test, status, stop);
    const cause = stop ?? memo.reading.refusal;
    if (cause) return abandonRun(status, cause, Date.now());
    const hasPlace = ({ metadata }: LoadTest): boolean =>
      this.memos.get(keyOf(metadata))?.steward?.hasPlace === true;
    return memo.steward.admit(
      test,
      status,
      runsAhead(test, status.requestedAt ?? '', this.tests.values(), hasPlace),
    );
  }

  /** Resolves to the status that is stored afterwards. */
  private async write(test: LoadTest, memo: Memo, decided: Status): Promise<Status | undefined> {
    const { config, keys } = this.installation;
    const { namespace, name, generation = 0 } = test.metadata;
    const before = test.status ?? { observedGeneration: -1 };
    const reports = {
      service: `${config.namespace}/${config.name}-aggregator`,
      key: reportKeyOf(keys.token, namespace, name),
    };
    const after = withConditions({ ...decided, reports }, generation, timeOf(Date.now()));
    const matters = (['phase', 'runId', 'admittedAt', 'observedGeneration', 'lastScheduledAt'] as const).some(
      (field) => before[field] !== after[field],
    );
    const tooSoon = !matters && isOpen(after) && performance.now() - memo.writtenAt < QUIET_WRITE_MS;
    if (tooSoon || this.term.aborted || canonicalJson(before) === canonicalJson(after)) return before;
    if (!(await this.tests.writeStatus(test, after))) return this.tests.get(keyOf(test.metadata))?.status;
    memo.writtenAt = performance.now();
    for (const event of eventsOf(before, after)) this.tests.record(test, event);
    return after;
  }

  /** Lets go of a run that has its verdict, or whose LoadTest is gone. Workers stop when their run leaves the bus. */
  private async retire(key: string, openRunId: string | undefined): Promise<void> {
    const memo = this.memos.get(key);
    const steward = memo?.steward;
    if (!steward || steward.runId === openRunId) return;
    memo.steward = undefined;
    await steward.fleet?.close();
    // What this leaves, a sweep removes.
    this.installation.hub
      .run(steward.runId)
      .destroy()
      .catch(() => undefined);
  }

  /** Deletes the pods of past runs, and resolves to the time until the next of those that it keeps is due. */
  private async sweepPods(
    key: string,
    test: LoadTest | undefined,
    openRunId: string | undefined,
  ): Promise<number> {
    const past = this.pods.of(key).filter((pod) => runIdOf(pod) !== openRunId);
    const left = past.map((pod) => (test ? keptUntil(pod, test) - Date.now() : 0));
    await inParallel(
      past.filter((_pod, i) => (left[i] ?? 0) <= 0),
      8,
      (pod) => this.pods.delete(pod),
    );
    return Math.min(...left.filter((ms) => ms > 0));
  }

  private async sweepBus(): Promise<void> {
    const { hub } = this.installation;
    // The bus is listed first: a run is in its LoadTest's status before it is there.
    const onBus = await hub.runIds();
    const open = new Set(this.tests.values().map(({ status }) => status && isOpen(status) && status.runId));
    for (const runId of onBus) if (!open.has(runId) && !this.term.aborted) await hub.run(runId).destroy();
  }
}

function nextTurnOf(status: Status | undefined): number {
  if (status && isOpen(status)) return status.phase === 'Queued' ? QUEUED_TURN_MS : TURN_MS;
  return status?.nextRunAt ? Date.parse(status.nextRunAt) - Date.now() : Infinity;
}
