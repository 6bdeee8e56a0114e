import { InputError, messageOf } from '../runtime/errors.js';
import type { Result } from '../api/result/result.js';
import { KubeError, tolerate, type Kube } from '../kube/client.js';
import { Informer } from '../kube/informer.js';
import { pathOf, type LoadTest } from '../kube/objects.js';
import { progressText } from '../report/console.js';
import { TOKEN_HEADER, VIEW_FORMAT, type RunView } from '../report/view.js';
import type { ProgressLine } from './terminal.js';

const UNNOTICED_MS = 15_000;
/** An API server that has just come back answers 403 until it has read its role bindings. */
const RESTART_MS = 120_000;

/** A LoadTest on a cluster, as its user's own rights let it be seen. */
export class RemoteTest {
  readonly path: string;
  latest: LoadTest | undefined;

  constructor(
    private readonly kube: Kube,
    readonly place: { namespace: string; name: string },
  ) {
    this.path = pathOf('loadtests', place);
  }

  async read(): Promise<LoadTest> {
    const test = await this.kube.call<LoadTest>('GET', this.path).catch(tolerate(404));
    if (test) return test;
    throw new InputError(
      `there is no LoadTest "${this.place.name}" in the namespace "${this.place.namespace}": check the name and -n`,
    );
  }

  /**
   * Follows the test from `start` until a run that speaks of that generation, or of a later one, has ended; or
   * until it is idle on a schedule. Resolves to the test as it then is, and to that run.
   */
  async follow(
    start: LoadTest,
    progress: ProgressLine,
  ): Promise<{ test: LoadTest; runId: string | undefined }> {
    const over = new AbortController();
    const hint = setTimeout(() => {
      progress.say(
        'No controller has picked it up yet. Check that Onrush is installed, and serves this namespace.',
      );
    }, UNNOTICED_MS);
    let runId: string | undefined;
    let awayAt = -Infinity;
    return new Promise<{ test: LoadTest; runId: string | undefined }>((resolve, reject) => {
      const onChange = (test: LoadTest, deleted: boolean): void => {
        const { status, metadata } = (this.latest = test);
        if (deleted || metadata.uid !== start.metadata.uid)
          reject(new InputError(`"${metadata.name}" was deleted before it had a verdict`));
        if (!status || status.observedGeneration < (start.metadata.generation ?? 0)) return;
        clearTimeout(hint);
        // A run that our own change is superseding is not the one to follow.
        if (!status.superseding) runId ??= status.runId;
        const ended = status.history?.some((past) => past.runId === runId) === true;
        if (ended || status.phase === 'Scheduled') resolve({ test, runId });
        else progress.show(progressText(status, status.results), status.phase);
      };
      const onError = (error: unknown): void => {
        const refused = error instanceof KubeError && error.status === 403;
        if (!refused) awayAt = performance.now();
        if (refused && performance.now() - awayAt > RESTART_MS) reject(error);
        else progress.show(`Reconnecting: ${messageOf(error)}`, 'reconnecting');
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
      progress.clear();
    });
  }

  async abort(runId: string): Promise<void> {
    await this.kube.patch(this.path, 'merge', { spec: { abort: runId } });
  }

  /** A run's stored report, through the API server's proxy to the aggregator. */
  async fetchView({ status }: LoadTest, runId: string): Promise<RunView> {
    const [namespace, service] = status?.reports?.service.split('/') ?? [];
    const run = [this.place.namespace, this.place.name, runId].map(encodeURIComponent).join('/');
    const path = `${pathOf('services', { namespace })}/${service ?? ''}:http/proxy/api/v1/runs/${run}?format=view`;
    return this.kube.call<RunView>('GET', path, { headers: { [TOKEN_HEADER]: status?.reports?.key ?? '' } });
  }

  /** What can be shown with no more than a result. */
  bareView(result: Result): RunView {
    return { format: VIEW_FORMAT, ...this.place, result, points: [], workers: [] };
  }
}
