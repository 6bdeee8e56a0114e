import { hasHandleSummary, isSummaryNote, LEFT_TO_CLIENT } from '../api/k6/handle-summary.js';
import { overrule, withVerdict } from '../api/result/criteria.js';
import type { Cause } from '../api/result/reasons.js';
import { createEmptyResult, type Result } from '../api/result/result.js';
import type { LoadTest } from '../kube/objects.js';
import type { RunView } from '../report/view.js';
import type { TestSource } from '../runner/compiled-test.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';
import { readResult } from '../store/result.js';
import { withCluster, type ClusterOptions } from './connect.js';
import type { Outputs, ScriptOutputs } from './outputs.js';
import { RemoteTest } from './remote.js';
import { ProgressLine } from './terminal.js';

export const PROGRESS_MS = 1900;
const REPLACED: Cause = {
  reason: 'Superseded',
  message: 'Someone else changed the spec before its run was observed',
};

/** Returns the stored report of a run. If the report is not available, returns what the status has about the run. */
async function fetchRunView(
  remote: RemoteTest,
  test: LoadTest,
  runId: string,
  wantsCharts: boolean,
): Promise<RunView> {
  const { results, history } = test.status ?? {};
  const inStatus =
    results?.runId === runId && results.verdict ? readResult(results, 'status.results') : undefined;
  const past = history?.find((one) => one.runId === runId);
  try {
    const stored = await remote.fetchView(test, runId);
    // A verdict from the controller overrides the verdict in the stored report.
    // The controller adds a note on `handleSummary` after the report is stored.
    const added = inStatus?.notes.filter(isSummaryNote) ?? [];
    stored.result.notes = [...new Set([...stored.result.notes, ...added])];
    if (!past || past.reason === stored.result.reason) return stored;
    return { ...stored, result: inStatus ?? overrule(stored.result, past) };
  } catch (error) {
    const result =
      inStatus ??
      (past && withVerdict({ ...createEmptyResult(runId), sent: past.sent, errors: past.errors }, past));
    if (!result)
      throw new InputError(
        `there is no report of the run "${runId}" (${getErrorMessage(error)}): status.history lists the last runs`,
      );
    if (wantsCharts)
      printNotice(
        `warning: the stored report could not be fetched, so there are no charts: ${getErrorMessage(error)}`,
      );
    return remote.createBareView(result);
  }
}

/** Returns what this process needs to call `handleSummary`, or nothing if a worker was told to call it. */
async function takeOverSummary(
  remote: RemoteTest,
  test: LoadTest,
  result: Result,
  source: TestSource,
): Promise<ScriptOutputs> {
  const { spec } = source;
  result.notes = result.notes.filter((note) => note !== LEFT_TO_CLIENT);
  if (result.notes.some(isSummaryNote) || !hasHandleSummary(spec, result)) return {};
  if (!spec.k6Test.exports.includes('setup')) return { source };
  const setupData = await remote.takeSetupData(test, result.runId).catch((error: unknown) => {
    printNotice(`warning: handleSummary gets no setup_data: ${getErrorMessage(error)}`);
    return undefined;
  });
  return { source, setupData };
}

/**
 * Follows the run of `start`'s spec, delivers its result, and resolves to the exit code. With `summarySource`, this
 * process calls the `handleSummary` of that script.
 */
export async function followToEnd(
  remote: RemoteTest,
  start: LoadTest,
  outputs: Outputs,
  { summarySource, ...options }: ClusterOptions & { summarySource?: TestSource },
): Promise<number> {
  const progress = new ProgressLine(process.stderr, PROGRESS_MS);
  const { test, runId, replaced } = await remote.follow(start, progress, (found) => {
    if (!summarySource) return;
    remote.claimSummary(found).catch((error: unknown) => {
      progress.say(`warning: a worker will run handleSummary instead: ${getErrorMessage(error)}`);
    });
  });
  if (replaced) return outputs.deliver(remote.createBareView(overrule(createEmptyResult(''), REPLACED)));
  if (runId) {
    const view = await fetchRunView(remote, test, runId, (options.html ?? options.timeline) !== undefined);
    const script = summarySource && (await takeOverSummary(remote, test, view.result, summarySource));
    return outputs.deliver(view, remote.fetchTimeline(test, runId), script);
  }
  const message = `${test.metadata.name} has not run yet. ${test.status?.message ?? ''}`;
  return outputs.deliver(
    remote.createBareView(overrule(createEmptyResult(''), { reason: 'NoSamples', message })),
  );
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
    return outputs.deliver(await fetchRunView(remote, test, runId, true), remote.fetchTimeline(test, runId));
  });
}
