import type { Manifest } from '../api/resource/loadtest.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import type { Kube } from '../kube/client.js';
import { buildResourcePath, type LoadTest } from '../kube/objects.js';
import { STEERING_FIELDS, buildRemovalPatch } from '../kube/steering.js';
import type { ManifestOptions } from '../manifest/load.js';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { formatPath, InputError, getErrorMessage, type FieldPath } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';
import { followToEnd, PROGRESS_MS } from './cluster.js';
import { findSummarySource, renderTest } from './cluster-test.js';
import { withCluster, type ClusterOptions } from './connect.js';
import { checkSummaryExport } from './outputs.js';
import { isPackedManifest, PackedObjects, RESOURCES } from './packed-objects.js';
import { RemoteTest } from './remote.js';
import { isRunning, isSameSpec, findActiveRunKey, createRunKey, startsRun } from './run-key.js';
import { onInterrupt, ProgressLine } from './terminal.js';

const APPLY = '?fieldManager=onrush&force=true&fieldValidation=Strict';

/** Applies a ConfigMap or a Secret that the user wrote in the manifest's file. */
async function applyCompanion(kube: Kube, object: Mapping, namespace: string): Promise<void> {
  const name = isMapping(object.metadata) ? object.metadata.name : undefined;
  const resource = object.kind === 'Secret' ? RESOURCES.Secret : RESOURCES.ConfigMap;
  await kube.patch(buildResourcePath(resource, { namespace, name: String(name) }) + APPLY, 'apply', object);
}

/** Aborts the run on the first Ctrl-C, and keeps waiting for the result. A second Ctrl-C exits. */
function abortOnInterrupt(remote: RemoteTest): void {
  onInterrupt((times) => {
    const { runId } = remote;
    if (times > 1 || !runId) process.exit(EXIT_CODES.Aborted);
    printNotice('\nAborting the run. Press Ctrl-C again to exit without waiting.');
    remote.abort(runId).catch((error: unknown) => {
      printNotice(`error: the run could not be aborted: ${getErrorMessage(error)}`);
    });
  });
}

/** Returns the fields of `stored` that `written` lacks. Lists are not searched, because an apply replaces them. */
function findExtraFields(stored: unknown, written: unknown, path: FieldPath): FieldPath[] {
  if (written === undefined) return [path];
  if (!isMapping(stored) || !isMapping(written)) return [];
  return Object.entries(stored).flatMap(([key, value]) =>
    findExtraFields(value, written[key], [...path, key]),
  );
}

/**
 * Applies the manifest. An apply keeps the fields that other managers have set, so this function then removes their
 * steering fields, which would change the load of this run.
 */
async function applyTest(kube: Kube, path: string, manifest: Manifest): Promise<LoadTest> {
  let test = await kube.patch<LoadTest>(path + APPLY, 'apply', manifest);
  const steered = STEERING_FIELDS.filter(
    (key) => test.spec[key] !== undefined && manifest.spec[key] === undefined,
  );
  if (steered.length > 0) {
    const { metadata, spec } = test;
    const { generation } = (await kube.patch<LoadTest>(path, 'merge', { spec: buildRemovalPatch(steered) }))
      .metadata;
    // Only the generation is taken from the response, because the response may already have someone else's spec.
    test = { ...test, metadata: { ...metadata, generation }, spec: { ...spec } };
    for (const key of steered) Reflect.deleteProperty(test.spec, key);
    for (const key of steered.filter((one) => one !== 'abort'))
      printNotice(`removed spec.${key}: ${String(spec[key])}, which the manifest does not have`);
  }
  const extra = findExtraFields(test.spec, manifest.spec, ['spec']).map(formatPath);
  if (extra.length > 0)
    printNotice(
      `warning: the test also has ${extra.join(', ')}, which someone else set: "kubectl edit" can remove that`,
    );
  return test;
}

/** Applies the manifest so that it starts a run, unless a run of the same spec is in progress. */
async function startRun(
  kube: Kube,
  remote: RemoteTest,
  manifest: Manifest,
  before: LoadTest | undefined,
): Promise<LoadTest> {
  const { name, namespace } = remote.place;
  const applyWith = (runKey: string | undefined): Promise<LoadTest> =>
    applyTest(kube, remote.path, { ...manifest, spec: { ...manifest.spec, runKey } });
  const keptKey = before && findActiveRunKey(before, manifest.spec);
  let test = await applyWith(keptKey ?? manifest.spec.runKey);
  const isUnderWay = before !== undefined && isRunning(before) && isSameSpec(before, test);
  if (!isUnderWay && !startsRun(before, test)) {
    // With a schedule, the first run key that the controller sees does not start a run.
    if (test.status?.specHash === undefined && test.spec.schedule)
      await new RemoteTest(kube, remote.place).follow(test, new ProgressLine(process.stderr, PROGRESS_MS));
    test = await applyWith(createRunKey(manifest.spec, new Date()));
  }
  printNotice(
    isUnderWay ? `${name} is already running this spec in ${namespace}` : `${name} applied in ${namespace}`,
  );
  return test;
}

/** Waits for work on packed files that the run does not depend on. A failure is only a warning. */
async function warnOnFailure(problem: string, work: Promise<void>): Promise<void> {
  await work.catch((error: unknown) => {
    printNotice(`warning: ${problem}: ${getErrorMessage(error)}`);
  });
}

export async function apply(file: string, options: ClusterOptions & ManifestOptions): Promise<number> {
  const { objects, manifest, inspected } = await renderTest(file, options);
  const summarySource = inspected && (await findSummarySource(inspected));
  checkSummaryExport(manifest.spec, options);
  const stranger = objects.find(({ kind }) => !Object.hasOwn(RESOURCES, String(kind)));
  if (stranger)
    throw new InputError(
      `${file} also holds a ${String(stranger.kind)}: apply the output of "onrush render" with kubectl, then use "onrush watch"`,
    );
  const { name, namespace: written } = manifest.metadata;
  if (written && options.namespace && written !== options.namespace)
    throw new InputError(
      `the manifest says namespace "${written}", and -n says "${options.namespace}": remove one`,
    );
  return withCluster(options, async (kube, outputs) => {
    const namespace = written ?? options.namespace ?? kube.namespace;
    const remote = new RemoteTest(kube, { namespace, name });
    const packed = new PackedObjects(kube, remote.place, objects.filter(isPackedManifest));
    const deleteUnused = (): Promise<void> =>
      warnOnFailure('could not delete unused packed files', packed.deleteUnused());
    let before = await remote.find();
    let test: LoadTest;
    try {
      for (const object of objects)
        if (!isPackedManifest(object)) await applyCompanion(kube, object, namespace);
      await packed.upload(before);
      // An upload takes time, in which a run may have started or ended.
      if (objects.length > 0) before = await remote.find();
      test = await startRun(kube, remote, manifest, before);
    } catch (error) {
      if (packed.hasCreatedObjects) await deleteUnused();
      throw error;
    }
    abortOnInterrupt(remote);
    const owning = warnOnFailure(
      'could not make the test the owner of its packed files',
      packed.setOwner(test),
    );
    const code = await followToEnd(remote, test, outputs, { ...options, summarySource }).finally(
      () => owning,
    );
    // The earlier files are deleted last, because a run that this apply superseded needs them until it has ended.
    await deleteUnused();
    return code;
  });
}
