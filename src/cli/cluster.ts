import { formatPath, InputError, messageOf, type FieldPath } from '../runtime/errors.js';
import { EXIT_CODES, type Cause } from '../api/result/reasons.js';
import { emptyResult, withVerdict } from '../api/result/result.js';
import type { Manifest } from '../api/resource/loadtest.js';
import type { Spec } from '../api/spec/spec.js';
import { specHashOf } from '../controller/runs.js';
import { tolerate, type Kube } from '../kube/client.js';
import { referenceTo } from '../kube/loadtests.js';
import { pathOf, type LoadTest, type Resource } from '../kube/objects.js';
import { STEERING_FIELDS, without } from '../kube/steering.js';
import type { ManifestOptions } from '../manifest/load.js';
import { readManifest } from './manifest.js';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { PACKED_LABEL, render } from '../manifest/render.js';
import type { RunView } from '../report/view.js';
import { clip } from '../text/format.js';
import { withCluster, type ClusterOptions } from './connect.js';
import type { Outputs } from './outputs.js';
import { RemoteTest } from './remote.js';
import { onInterrupt, ProgressLine } from './terminal.js';

const APPLY = '?fieldManager=onrush&force=true&fieldValidation=Strict';
const COMPANIONS: Record<string, Resource | undefined> = { ConfigMap: 'configmaps', Secret: 'secrets' };
const PROGRESS_MS = 1900;
const AGAIN = 'again-';
const REPLACED: Cause = {
  reason: 'Superseded',
  message: 'Someone else changed the spec before a run of this one was seen',
};

/** The stored report; or, failing that, as much as the status has. */
async function viewOf(
  remote: RemoteTest,
  test: LoadTest,
  runId: string,
  wantsCharts: boolean,
): Promise<RunView> {
  const { results, history } = test.status ?? {};
  const inStatus = results?.runId === runId && results.verdict ? results : undefined;
  const past = history?.find((one) => one.runId === runId);
  try {
    const stored = await remote.fetchView(test, runId);
    // When the controller has given a verdict of its own, that is the one that counts.
    if (!past || past.reason === stored.result.reason) return stored;
    return { ...stored, result: inStatus ?? withVerdict(stored.result, past) };
  } catch (error) {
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
  const { test, runId, replaced } = await remote.follow(start, new ProgressLine(process.stderr, PROGRESS_MS));
  if (replaced) return outputs.deliver(remote.bareView(withVerdict(emptyResult(''), REPLACED)));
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
    const { runId } = remote;
    if (times > 1 || !runId) process.exit(EXIT_CODES.Aborted);
    process.stderr.write('\nAborting the run. Press Ctrl-C again to leave without waiting.\n');
    remote
      .abort(runId)
      .catch((error: unknown) =>
        process.stderr.write(`error: the run could not be aborted: ${messageOf(error)}\n`),
      );
  });
}

/** The fields of `stored` that `written` lacks. A list is always replaced whole. */
function extraFields(stored: unknown, written: unknown, path: FieldPath): FieldPath[] {
  if (written === undefined) return [path];
  if (!isMapping(stored) || !isMapping(written)) return [];
  return Object.entries(stored).flatMap(([key, value]) => extraFields(value, written[key], [...path, key]));
}

/** An apply leaves alone what others have set. Their steering is removed, since it would change this run's load. */
async function applyTest(kube: Kube, path: string, manifest: Manifest): Promise<LoadTest> {
  let test = await kube.patch<LoadTest>(path + APPLY, 'apply', manifest);
  const steered = STEERING_FIELDS.filter(
    (key) => test.spec[key] !== undefined && manifest.spec[key] === undefined,
  );
  if (steered.length > 0) {
    const { metadata, spec } = test;
    const { generation } = (await kube.patch<LoadTest>(path, 'merge', { spec: without(steered) })).metadata;
    // Only the generation is taken from the answer, which may already hold someone else's spec.
    test = { ...test, metadata: { ...metadata, generation }, spec: { ...spec } };
    for (const key of steered) Reflect.deleteProperty(test.spec, key);
    for (const key of steered.filter((one) => one !== 'abort'))
      process.stderr.write(`removed spec.${key}: ${String(spec[key])}, which the manifest does not have\n`);
  }
  const extra = extraFields(test.spec, manifest.spec, ['spec']).map(formatPath);
  if (extra.length > 0)
    process.stderr.write(
      `warning: the test also has ${extra.join(', ')}, which someone else set: "kubectl edit" can remove that\n`,
    );
  return test;
}

/** Why applying `test` over `before` starts no run, if it starts none. */
function whyNoRun(
  before: LoadTest | undefined,
  { spec }: LoadTest,
): 'is unchanged' | 'has a schedule' | undefined {
  if (before && specHashOf(before.spec) === specHashOf(spec)) return 'is unchanged';
  return spec.schedule && before && before.spec.runKey === spec.runKey ? 'has a schedule' : undefined;
}

/** Whether the last run passed at less load than `spec` asks for. `loadPercent` starts no run by itself. */
function passedAtLessLoad(before: LoadTest | undefined, { loadPercent = 100, schedule }: Spec): boolean {
  return !schedule && before?.status?.verdict === 'Passed' && (before.spec.loadPercent ?? 100) < loadPercent;
}

export async function apply(
  file: string,
  options: ClusterOptions & ManifestOptions & { again?: boolean },
): Promise<number> {
  const { objects, manifest } = await render(readManifest(file, options));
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
    const before = await remote.find();
    for (const object of objects) await applyCompanion(kube, object, namespace);
    const applyWith = (runKey: string | undefined): Promise<LoadTest> =>
      applyTest(kube, remote.path, { ...manifest, spec: { ...manifest.spec, runKey } });
    // Dropping the key that an earlier --again set would itself be a change, and start a run.
    const lastKey = before?.spec.runKey?.startsWith(AGAIN) ? before.spec.runKey : undefined;
    const { runKey = lastKey, schedule } = manifest.spec;
    // With a schedule, the key that the controller sees first starts no run.
    if (options.again && schedule && before?.status?.specHash === undefined)
      await new RemoteTest(kube, remote.place).follow(
        await applyWith(runKey),
        new ProgressLine(process.stderr, PROGRESS_MS),
      );
    const newKey = `${AGAIN}${new Date().toISOString()} ${manifest.spec.runKey ?? ''}`;
    const again = options.again === true || passedAtLessLoad(before, manifest.spec);
    const test = await applyWith(again ? clip(newKey.trim(), 253) : runKey);
    for (const object of objects) await applyCompanion(kube, object, namespace, test);
    const idle = whyNoRun(before, test);
    process.stderr.write(
      idle ? `${name} ${idle}, so no run starts; --again starts one\n` : `${name} applied in ${namespace}\n`,
    );
    // Its last verdict, like that of a run under way, is of the spec that it had before.
    if (idle === 'has a schedule') return 0;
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
