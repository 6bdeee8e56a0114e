import type { TestEvent } from '../kube/loadtests.js';
import type { LoadTest } from '../kube/objects.js';
import { deleteSecret } from '../kube/secrets.js';
import { getErrorMessage } from '../runtime/errors.js';
import { runInParallel } from '../runtime/waiting.js';
import type { Installation } from './installation.js';
import { formatRunName } from './pod.js';
import { getPodRunId, type Pods } from './pods.js';
import { Queue } from './queue.js';
import { getPodDeletionTime } from './retention.js';
import { deriveRunId, isOpen } from './runs.js';

const PARALLEL_CALLS = 8;
/** An attempt gives up after this many Secrets could not be deleted, which bounds the calls while a policy rejects all. */
const MAX_FAILED_SECRETS = 8;
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 30_000;

/** The cleanup of one LoadTest. */
interface Task {
  /** The LoadTest with its stored status, or undefined if the LoadTest is deleted. */
  test: LoadTest | undefined;
  /** Resolves when the runs that have ended can no longer create objects. */
  settled?: Promise<unknown>;
  /** The IDs of the runs whose Secrets are deleted, as long as `status.cleanedRuns` does not include those runs. */
  cleaned: Set<string>;
  failure?: { retryMs: number; retryAt: number };
}

export interface CleanupListener {
  /** Called when a Secret has been deleted, which may increase `countCleanedRuns`. */
  onProgress: (key: string) => void;
  onEvent: (test: LoadTest, event: TestEvent) => void;
}

/** Lists the IDs of the finished runs that `status.cleanedRuns` does not include, oldest first. */
function listUncleanedRunIds({ metadata, status }: LoadTest): string[] {
  if (status?.cleanedRuns === undefined) return [];
  const { cleanedRuns, runNumber = 0 } = status;
  const length = runNumber - Number(isOpen(status)) - cleanedRuns;
  return Array.from({ length }, (_, i) => deriveRunId(metadata.uid, cleanedRuns + 1 + i));
}

/**
 * Deletes the pods and Secrets of finished runs, and retries until they are gone. The cleanup has its own queue, so a
 * slow or rejected deletion delays neither a verdict nor the next run.
 *
 * The controller may not list Secrets, so `status.cleanedRuns` tells the next controller which Secrets may remain.
 */
export class Cleanup {
  private readonly tasks = new Map<string, Task>();
  private readonly queue: Queue;

  constructor(
    private readonly installation: Pick<Installation, 'kube' | 'log'>,
    private readonly pods: Pods,
    private readonly listener: CleanupListener,
    term: AbortSignal,
  ) {
    this.queue = new Queue((key) => this.attempt(key), this.logFailure.bind(this), term);
  }

  /** The number of LoadTests whose last cleanup failed. */
  get failing(): number {
    return [...this.tasks.values()].filter(({ failure }) => failure).length;
  }

  /** Starts deleting what `test` no longer needs, once `settled` has resolved. */
  request(key: string, test: LoadTest | undefined, settled?: Promise<void>): void {
    const task = this.tasks.get(key) ?? { test, cleaned: new Set() };
    task.test = test;
    if (settled) task.settled = Promise.all([task.settled, settled]).then(() => undefined);
    this.tasks.set(key, task);
    this.queue.add(key);
  }

  /** Returns the value that `status.cleanedRuns` should have. */
  countCleanedRuns(key: string, test: LoadTest): number | undefined {
    const stored = test.status?.cleanedRuns;
    const runIds = listUncleanedRunIds(test);
    const first = runIds.findIndex((runId) => !this.tasks.get(key)?.cleaned.has(runId));
    return stored === undefined ? undefined : stored + (first === -1 ? runIds.length : first);
  }

  private async attempt(key: string): Promise<number | undefined> {
    const task = this.tasks.get(key);
    if (!task) return undefined;
    const { test, settled, failure } = task;
    if (failure && failure.retryAt > performance.now()) return failure.retryAt - performance.now();
    await settled;
    const errors = test ? await this.deleteSecrets(key, test, task) : [];
    const waitMs = await this.deletePods(key, task.test, (error) => errors.push(error));
    if (errors.length > 0) return this.noteFailure(key, task, errors[0]);
    task.failure = undefined;
    if (waitMs === Infinity && !task.test) this.tasks.delete(key);
    return waitMs === Infinity ? undefined : waitMs;
  }

  /** Deletes Secrets, newest first, so that those that can never be deleted do not block later ones. Resolves to the errors. */
  private async deleteSecrets(key: string, test: LoadTest, task: Task): Promise<unknown[]> {
    const { namespace, name } = test.metadata;
    const runIds = listUncleanedRunIds(test);
    task.cleaned = new Set(runIds.filter((runId) => task.cleaned.has(runId)));
    const { size } = task.cleaned;
    const errors: unknown[] = [];
    for (const runId of runIds.filter((one) => !task.cleaned.has(one)).reverse()) {
      try {
        await deleteSecret(this.installation.kube, { namespace, name: formatRunName({ name, runId }) });
        task.cleaned.add(runId);
      } catch (error) {
        if (errors.push(error) === MAX_FAILED_SECRETS) break;
      }
    }
    if (task.cleaned.size > size) this.listener.onProgress(key);
    return errors;
  }

  /** Deletes the pods that are due, and resolves to the time until the next pod is due. */
  private async deletePods(
    key: string,
    test: LoadTest | undefined,
    onError: (error: unknown) => void,
  ): Promise<number> {
    const openRunId = test?.status && isOpen(test.status) ? test.status.runId : undefined;
    const past = this.pods.listForTest(key).filter((pod) => getPodRunId(pod) !== openRunId);
    const left = past.map((pod) => (test ? getPodDeletionTime(pod, test) - Date.now() : 0));
    const due = past.filter((_pod, i) => (left[i] ?? 0) <= 0);
    await runInParallel(due, PARALLEL_CALLS, (pod) => this.pods.delete(pod).catch(onError));
    return Math.min(...left.filter((ms) => ms > 0));
  }

  private noteFailure(key: string, task: Task, error: unknown): number {
    const { test, failure } = task;
    this.logFailure(key, error);
    if (test && !failure) {
      const message = `Could not delete the pods or the Secret of a finished run, and will keep trying: ${getErrorMessage(error)}`;
      this.listener.onEvent(test, { type: 'Warning', reason: 'CleanupFailed', message });
    }
    const retryMs = failure ? Math.min(MAX_RETRY_MS, 2 * failure.retryMs) : FIRST_RETRY_MS;
    task.failure = { retryMs, retryAt: performance.now() + retryMs };
    return retryMs;
  }

  private logFailure(test: string, error: unknown): void {
    this.installation.log.warn({ test, error: getErrorMessage(error) }, 'cleanup failed, retrying');
  }
}
