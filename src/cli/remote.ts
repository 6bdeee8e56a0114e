import { locateSetupData, SUMMARY_ANNOTATION, type SetupData } from '../api/k6/handle-summary.js';
import type { Status } from '../api/resource/status.js';
import type { Result } from '../api/result/result.js';
import { computeSpecHash } from '../controller/runs.js';
import { KubeError, tolerate, type Kube } from '../kube/client.js';
import { Informer } from '../kube/informer.js';
import { buildResourcePath, type LoadTest } from '../kube/objects.js';
import { deleteSecret, readSecret } from '../kube/secrets.js';
import { formatProgress } from '../report/console.js';
import { timelineRow, type TimelineRow } from '../report/timeline.js';
import { TOKEN_HEADER, type RunView } from '../report/view.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { validate } from '../store/encoding.js';
import { readView } from '../store/result.js';
import type { ProgressLine } from './terminal.js';

const UNNOTICED_MS = 15_000;
/** How old `status.observedAt` may get. During a run, the operator updates it every few seconds. */
const STALE_MS = 12_000;
/** After a restart, an API server responds with 401 or 403 until it has loaded its accounts and role bindings. */
const RESTART_MS = 120_000;
/** The longest wait for the next row of a timeline. */
const IDLE_MS = 60_000;

export interface FollowOutcome {
  test: LoadTest;
  /** The ID of the run, or undefined if the spec has not run. */
  runId: string | undefined;
  /** Whether another spec replaced this spec before its run was observed. */
  replaced?: true;
}

/** Returns whether the server rejected a refreshed credential, or no credential could be obtained. */
function isRefusal(error: unknown): error is Error {
  return error instanceof InputError || (error instanceof KubeError && [401, 403].includes(error.status));
}

/** Returns whether the run in `status` was started from the test's spec. With a schedule, only `runKey` starts runs. */
function isRunFromSpec({ metadata, spec }: LoadTest, status: Status): boolean {
  if (status.observedGeneration === metadata.generation) return true;
  return spec.schedule ? status.runKey === spec.runKey : status.specHash === computeSpecHash(spec);
}

/** A LoadTest on a cluster, accessed with the user's own permissions. */
export class RemoteTest {
  readonly path: string;
  /** The ID of the run that is being followed, once it is known. */
  runId: string | undefined;

  constructor(
    private readonly kube: Kube,
    readonly place: { namespace: string; name: string },
  ) {
    if (place.name === '') throw new InputError('the name is empty: "onrush list" shows the tests');
    this.path = buildResourcePath('loadtests', place);
  }

  /** Returns the LoadTest, or undefined if it does not exist. */
  async find(): Promise<LoadTest | undefined> {
    const test = await this.kube.call<Partial<LoadTest> | null>('GET', this.path).catch(tolerate(404));
    if (test === undefined || test?.metadata?.name === this.place.name) return test as LoadTest | undefined;
    throw new InputError(
      `${this.kube.server} did not respond with a LoadTest: check that it is the API server`,
    );
  }

  async read(): Promise<LoadTest> {
    const test = await this.find();
    if (test) return test;
    throw new InputError(
      `there is no LoadTest "${this.place.name}" in the namespace "${this.place.namespace}": check the name and -n, or look with "onrush list"`,
    );
  }

  /**
   * Follows the test until the run of `start`'s spec ends, or until a scheduled test is idle. Resolves to the latest
   * LoadTest and the ID of that run. It never resolves to the run of a spec that someone else applied later. `onRun` receives
   * the ID as soon as it is known.
   */
  async follow(
    start: LoadTest,
    progress: ProgressLine,
    onRun?: (runId: string) => void,
  ): Promise<FollowOutcome> {
    const over = new AbortController();
    const hint = setTimeout(() => {
      progress.say(
        'No controller has picked up the test yet. Check that Onrush is installed, and serves this namespace.',
      );
    }, UNNOTICED_MS);
    let observedAt: string | undefined;
    const stale = setTimeout(() => {
      if (observedAt)
        progress.say(
          `The figures are stale: neither the controller nor the aggregator has reported since ${observedAt}.`,
        );
    }, STALE_MS);
    let awayAt = -Infinity;
    const adoptRun = ({ runId }: Status): void => {
      if (this.runId !== undefined || runId === undefined) return;
      this.runId = runId;
      onRun?.(runId);
    };
    return new Promise<FollowOutcome>((resolve, reject) => {
      const onChange = (test: LoadTest, deleted: boolean): void => {
        const { status, metadata } = test;
        if (deleted || metadata.uid !== start.metadata.uid)
          reject(new InputError(`"${metadata.name}" was deleted before it had a verdict`));
        if (!status || status.observedGeneration < (start.metadata.generation ?? 0)) return;
        clearTimeout(hint);
        if (status.observedAt !== observedAt) stale.refresh();
        ({ observedAt } = status);
        // A run that our own change is superseding must not be followed.
        const settled = !status.superseding;
        if (settled && isRunFromSpec(start, status)) adoptRun(status);
        const { runId } = this;
        const ended = status.history?.some((past) => past.runId === runId) === true;
        if (settled && !runId && !isRunFromSpec(start, status)) resolve({ test, runId, replaced: true });
        // If the status has moved on to another run, our run has ended, even if the history no longer lists it.
        else if (
          ended ||
          status.phase === 'Idle' ||
          status.phase === 'Scheduled' ||
          (runId && runId !== status.runId)
        )
          resolve({ test, runId });
        else progress.show(formatProgress(status, status.results), status.phase);
      };
      const onError = (error: unknown): void => {
        const refused = isRefusal(error);
        if (!refused) awayAt = performance.now();
        if (refused && performance.now() - awayAt > RESTART_MS) reject(error);
        else progress.show(`Reconnecting: ${getErrorMessage(error)}`, 'reconnecting');
      };
      const { namespace, name } = this.place;
      const informer = new Informer(this.kube, {
        resource: 'loadtests',
        namespaces: [namespace],
        selectors: { fieldSelector: `metadata.name=${name}` },
        onChange,
        onError,
      });
      informer.adopt(start);
      void informer.start(over.signal);
    }).finally(() => {
      over.abort();
      clearTimeout(hint);
      clearTimeout(stale);
      progress.clear();
    });
  }

  async abort(runId: string): Promise<void> {
    await this.kube.patch(this.path, 'merge', { spec: { abort: runId } });
  }

  /** Tells the controller that this process will call the `handleSummary` of a run, so that no worker does. */
  async claimSummary(runId: string): Promise<void> {
    await this.kube.patch(this.path, 'merge', { metadata: { annotations: { [SUMMARY_ANNOTATION]: runId } } });
  }

  /** Reads what `setup` returned in a run whose summary this process has claimed, and deletes the Secret that held it. */
  async takeSetupData({ metadata }: LoadTest, runId: string): Promise<SetupData> {
    const place = locateSetupData(metadata);
    const json = (await readSecret(this.kube, place))?.[runId];
    if (json === undefined) throw new Error(`the controller has not stored it in the Secret ${place.name}`);
    // A Secret that remains is replaced by the next run's, or deleted with the LoadTest.
    await deleteSecret(this.kube, place).catch(() => undefined);
    return JSON.parse(json) as SetupData;
  }

  async fetchView(test: LoadTest, runId: string): Promise<RunView> {
    const { path, headers } = this.locateReport(test, runId, 'view');
    return readView(await this.kube.call('GET', path, { headers }), 'the report');
  }

  async *fetchTimeline(test: LoadTest, runId: string): AsyncGenerator<TimelineRow> {
    const { path, headers } = this.locateReport(test, runId, 'timeline.jsonl');
    const idle = new AbortController();
    const timer = setTimeout(idle.abort.bind(idle), IDLE_MS);
    try {
      for await (const row of this.kube.stream(path, idle.signal, headers)) {
        yield validate(timelineRow, row, 'the timeline');
        timer.refresh();
      }
    } finally {
      clearTimeout(timer);
    }
    if (idle.signal.aborted) throw new Error('timed out reading it from the aggregator');
  }

  /** Returns a view that has only a result, with no chart points or workers. */
  createBareView(result: Result): RunView {
    return { format: result.format, ...this.place, result, points: [], workers: [] };
  }

  /** Returns the request for a run's stored report. It reaches the aggregator through the API server's proxy. */
  private locateReport(
    { status }: LoadTest,
    runId: string,
    format: string,
  ): { path: string; headers: Record<string, string> } {
    const [namespace, service] = status?.reports?.service.split('/') ?? [];
    const run = [this.place.namespace, this.place.name, runId].map(encodeURIComponent).join('/');
    return {
      path: `${buildResourcePath('services', { namespace })}/${service ?? ''}:http/proxy/api/v1/runs/${run}?format=${format}`,
      headers: { [TOKEN_HEADER]: status?.reports?.key ?? '' },
    };
  }
}
