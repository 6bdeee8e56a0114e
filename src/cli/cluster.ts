import { codeOf, InputError, messageOf } from '../runtime/errors.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { emptyResult, withVerdict } from '../api/result/result.js';
import { Kube, KubeError, tolerate } from '../kube/client.js';
import { referenceTo } from '../kube/loadtests.js';
import { pathOf, type LoadTest, type Resource } from '../kube/objects.js';
import { loadManifest, type ManifestOptions } from '../manifest/load.js';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { PACKED_LABEL, render } from '../manifest/render.js';
import type { RunView } from '../report/view.js';
import { Outputs, type OutputOptions } from './outputs.js';
import { RemoteTest } from './remote.js';
import { onInterrupt, ProgressLine } from './terminal.js';

interface ClusterOptions extends OutputOptions {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
}

const APPLY = '?fieldManager=onrush&force=true&fieldValidation=Strict';
const COMPANIONS: Record<string, Resource | undefined> = { ConfigMap: 'configmaps', Secret: 'secrets' };
const PROGRESS_MS = 1900;

/** Turns what the API server, or the way to it, has to say into a message with no stack. */
async function withCluster(
  options: ClusterOptions,
  work: (kube: Kube, outputs: Outputs) => Promise<number>,
): Promise<number> {
  const kube = Kube.load(options);
  try {
    return await work(kube, new Outputs(options));
  } catch (error) {
    if (error instanceof KubeError)
      throw new InputError(
        error.message.includes('404 page')
          ? 'the cluster has no LoadTest resource: install the chart'
          : error.message,
      );
    throw codeOf(error)
      ? new InputError(
          `the cluster at ${kube.server} cannot be reached (${messageOf(error)}): check the kubeconfig and --context`,
        )
      : error;
  }
}

/** The stored report; or, failing that, as much as the status has. */
async function viewOf(
  remote: RemoteTest,
  test: LoadTest,
  runId: string,
  wantsCharts: boolean,
): Promise<RunView> {
  const { results, history } = test.status ?? {};
  const inStatus = results?.runId === runId && results.verdict ? results : undefined;
  try {
    const stored = await remote.fetchView(test, runId);
    // When the controller had to end a run by itself, its verdict is the one that counts.
    return inStatus && inStatus.reason !== stored.result.reason ? { ...stored, result: inStatus } : stored;
  } catch (error) {
    const past = history?.find((one) => one.runId === runId);
    const result =
      inStatus ??
      (past && withVerdict({ ...emptyResult(runId), sent: past.sent, errors: past.errors }, past));
    if (!result)
      throw new InputError(
        `there is no report of the run "${runId}" (${messageOf(error)}): status.history lists the last runs`,
      );
    if (wantsCharts)
      process.stderr.write(
        `warning: the stored report could not be fetched, so there are no charts: ${messageOf(error)}\n`,
      );
    return remote.bareView(result);
  }
}

async function followToEnd(
  remote: RemoteTest,
  start: LoadTest,
  outputs: Outputs,
  options: ClusterOptions,
): Promise<number> {
  const { test, runId } = await remote.follow(start, new ProgressLine(process.stderr, PROGRESS_MS));
  if (runId) return outputs.deliver(await viewOf(remote, test, runId, options.html !== undefined));
  outputs.console.write(`${test.metadata.name} has not run yet. ${test.status?.message ?? ''}\n`);
  return 0;
}

async function applyCompanion(
  kube: Kube,
  object: Mapping,
  namespace: string,
  owner?: LoadTest,
): Promise<void> {
  const metadata = isMapping(object.metadata) ? object.metadata : {};
  const path = pathOf(COMPANIONS[String(object.kind)] ?? 'configmaps', {
    namespace,
    name: String(metadata.name),
  });
  const packed = isMapping(metadata.labels) && PACKED_LABEL in metadata.labels;
  if (!owner) await kube.patch(path + APPLY, 'apply', object);
  // A packed file goes when its LoadTest does.
  else if (packed)
    await kube
      .patch(path, 'merge', { metadata: { ownerReferences: [referenceTo(owner)] } })
      .catch(tolerate(403));
}

/** The first Ctrl-C aborts the run, and its result is still waited for. The second leaves. */
function abortOnInterrupt(remote: RemoteTest): void {
  onInterrupt((times) => {
    const runId = remote.latest?.status?.runId;
    if (times > 1 || !runId) process.exit(EXIT_CODES.Aborted);
    process.stderr.write('\nAborting the run. Press Ctrl-C again to leave without waiting.\n');
    remote
      .abort(runId)
      .catch((error: unknown) =>
        process.stderr.write(`error: the run could not be aborted: ${messageOf(error)}\n`),
      );
  });
}

export async function apply(
  file: string,
  options: ClusterOptions & ManifestOptions & { again?: boolean },
): Promise<number> {
  const { objects, manifest } = await render(loadManifest(file, options));
  const stranger = objects.find(({ kind }) => !COMPANIONS[String(kind)]);
  if (stranger)
    throw new InputError(
      `${file} also holds a ${String(stranger.kind)}: apply the output of "onrush render" with kubectl, then use "onrush watch"`,
    );
  const { name, namespace: written } = manifest.metadata;
  if (written && options.namespace && written !== options.namespace)
    throw new InputError(
      `the manifest says namespace "${written}", and -n says "${options.namespace}": drop one`,
    );
  return withCluster(options, async (kube, outputs) => {
    const namespace = written ?? options.namespace ?? kube.namespace;
    const remote = new RemoteTest(kube, { namespace, name });
    const before = await kube.call<LoadTest>('GET', remote.path).catch(tolerate(404));
    for (const object of objects) await applyCompanion(kube, object, namespace);
    // Dropping the key that an earlier --again set would itself be a change, and start a run.
    const lastKey = before?.spec.runKey?.startsWith('again-') ? before.spec.runKey : undefined;
    const runKey = options.again ? `again-${new Date().toISOString()}` : (manifest.spec.runKey ?? lastKey);
    const test = await kube.patch<LoadTest>(remote.path + APPLY, 'apply', {
      ...manifest,
      spec: { ...manifest.spec, runKey },
    });
    for (const object of objects) await applyCompanion(kube, object, namespace, test);
    const unchanged = before?.metadata.generation === test.metadata.generation;
    process.stderr.write(
      unchanged
        ? `${name} is unchanged, so no run starts; --again starts one\n`
        : `${name} applied in ${namespace}\n`,
    );
    abortOnInterrupt(remote);
    return followToEnd(remote, test, outputs, options);
  });
}

export function watch(name: string, options: ClusterOptions): Promise<number> {
  return withCluster(options, async (kube, outputs) => {
    const remote = new RemoteTest(kube, { namespace: options.namespace ?? kube.namespace, name });
    return followToEnd(remote, await remote.read(), outputs, options);
  });
}

export function report(name: string, options: ClusterOptions & { run?: string }): Promise<number> {
  return withCluster(options, async (kube, outputs) => {
    const remote = new RemoteTest(kube, { namespace: options.namespace ?? kube.namespace, name });
    const test = await remote.read();
    const runId = options.run ?? test.status?.history?.[0]?.runId;
    if (!runId)
      throw new InputError(`no run of "${name}" has finished yet: "onrush watch ${name}" waits for one`);
    return outputs.deliver(await viewOf(remote, test, runId, true));
  });
}
