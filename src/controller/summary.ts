import {
  findSetupData,
  hasHandleSummary,
  LEFT_TO_CLIENT,
  locateSetupData,
  SUMMARY_ANNOTATION,
  type SetupData,
} from '../api/k6/handle-summary.js';
import { buildSummaryData } from '../api/k6/summary.js';
import type { Cause } from '../api/result/reasons.js';
import type { FinalResult } from '../api/result/result.js';
import { resolve } from '../api/settings/settings.js';
import { TooLarge, type RunBus } from '../bus/bus.js';
import type { Fleet } from '../coordinator/coordinator.js';
import { stepErrand } from '../coordinator/errand.js';
import type { Kube } from '../kube/client.js';
import type { LoadTest } from '../kube/objects.js';
import { createSecret, deleteSecret } from '../kube/secrets.js';
import { SUMMARY_WORKER_PREFIX, type RunDefinition, type RunState } from '../plan/run-state.js';
import type { Stored } from '../store/encoding.js';
import { buildOwnedMetadata, buildPodName } from './pod.js';

/* After the result of a k6 test, a worker runs the script's `handleSummary`, unless `onrush apply` is waiting to. */

export interface SummaryContext {
  kube: Kube;
  test: LoadTest;
  definition: RunDefinition;
  final: FinalResult;
  /** Why the run must end now, if it must. */
  stop: Cause | undefined;
}

const ELSEWHERE = 'To run it on your machine, start the test with "onrush apply"';

/** Puts the argument of `handleSummary` where the worker can read it. Resolves to false if it is too large. */
async function storeSummaryData(bus: RunBus, stored: Stored<RunState>, final: FinalResult): Promise<boolean> {
  const summaryData = { ...buildSummaryData(final, findSetupData(stored.value.setup?.values)) };
  try {
    await bus.write('runState', { ...stored.value, summaryData }, stored.revision);
    return true;
  } catch (error) {
    if (error instanceof TooLarge) return false;
    throw error;
  }
}

/** Passes what `setup` returned to the client. It often holds a token, so only a Secret may carry it. */
async function handOverSetupData(
  { kube, test, definition }: SummaryContext,
  setupData: SetupData = {},
): Promise<void> {
  const place = locateSetupData(test.metadata);
  await deleteSecret(kube, place);
  await createSecret(
    kube,
    { ...buildOwnedMetadata(test, definition), ...place },
    { [definition.runId]: JSON.stringify(setupData) },
  );
}

/** Advances `handleSummary` by one turn. Resolves to what is happening, or at the end to the notes for the result. */
export async function stepSummary(
  bus: RunBus,
  fleet: Fleet,
  context: SummaryContext,
): Promise<{ progress: string } | { notes: string[] }> {
  const { test, definition, final, stop } = context;
  const { spec, runId } = definition;
  if (!hasHandleSummary(spec, final)) return { notes: [] };
  const stored = await bus.read('runState');
  const isOrdered = stored?.value.summaryData !== undefined;
  if (!isOrdered && test.metadata.annotations?.[SUMMARY_ANNOTATION] === runId) {
    // A failure must not delay the verdict. The client reports that the Secret is missing.
    if (stored && spec.k6Test.exports.includes('setup'))
      await handOverSetupData(context, findSetupData(stored.value.setup?.values)).catch(() => undefined);
    return { notes: [LEFT_TO_CLIENT] };
  }
  // As in k6, a run that a user stopped still gets its summary.
  if (stop && !(stop.reason === 'StoppedByUser' && final.reason === stop.reason))
    return { notes: ['handleSummary did not finish, because the run was stopped or replaced.'] };
  if (stored && !isOrdered && !(await storeSummaryData(bus, stored, final)))
    return { notes: [`handleSummary did not run, because its data is too large for NATS. ${ELSEWHERE}.`] };
  const turn = await stepErrand(bus, fleet, {
    // The function may send requests, so it is never run twice.
    kind: {
      prefix: SUMMARY_WORKER_PREFIX,
      task: 'runs handleSummary',
      attempts: 1,
      limitMs: spec.k6Test.options.handleSummaryTimeoutMs,
    },
    settings: resolve(spec),
    findOutcome: (status) => (status?.state === 'ended' && status.how === 'reported') || undefined,
  });
  if (!turn) return { notes: [`handleSummary did not finish, because NATS lost the run. ${ELSEWHERE}.`] };
  if ('progress' in turn) return turn;
  if ('failure' in turn) return { notes: [`handleSummary did not finish. ${turn.failure.message}.`] };
  const pod = buildPodName(definition, `${SUMMARY_WORKER_PREFIX}0`);
  return {
    notes: [
      `handleSummary ran in a worker. To see its output: kubectl logs -n ${definition.namespace} ${pod}`,
    ],
  };
}
