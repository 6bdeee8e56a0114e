import { formatDuration } from '../api/grammar/duration.js';
import type { GuardRails } from '../api/installation/config.js';
import { resolveK6Spec } from '../api/k6/resolve.js';
import { LIMITS } from '../api/limits.js';
import type { Cause } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { withPlaceholderLoad } from '../api/spec/k6.js';
import type { Spec } from '../api/spec/spec.js';
import type { RunBus } from '../bus/bus.js';
import type { Fleet } from '../coordinator/coordinator.js';
import { stepErrand, type ErrandTurn } from '../coordinator/errand.js';
import type { ErrandKind } from '../plan/errand.js';
import { parseInspectionReport } from '../plan/inspection-report.js';
import { INSPECT_WORKER_PREFIX, type RunDefinition } from '../plan/run-state.js';
import { InputError } from '../runtime/errors.js';
import { awaitWithin } from '../runtime/waiting.js';
import { capDeadline, findViolation } from './guard-rails.js';

/*
 * The load of a k6 test is in the script's options, and reading them runs the user's code. A worker does that before
 * the run is opened. Until then, the run has a definition with the written spec, and no run state, so the aggregator
 * waits and no worker sends load.
 */

const INSPECTION: ErrandKind = {
  prefix: INSPECT_WORKER_PREFIX,
  task: "reads the script's options",
  attempts: 3,
  limitMs: LIMITS.k6InitSeconds * 1000,
};

const READ_LOG_MS = 3000;

/** Creates a k6 test's run on the bus, for the worker that reads its options. This function is idempotent. */
export async function openInspection(bus: RunBus, definition: RunDefinition): Promise<void> {
  const { batchSize, maxBatches } = resolve(withPlaceholderLoad(definition.spec));
  await bus.create(batchSize * maxBatches);
  if (!(await bus.read('errand'))) await bus.write('definition', definition);
}

/**
 * Returns the definition that the inspection's pod and the run's Secret are built from. The Secret cannot be changed
 * later, so its credentials must last for the longest run that the script may ask for.
 */
export function buildProvisionalDefinition(definition: RunDefinition, rails: GuardRails): RunDefinition {
  const { deadline = formatDuration(Number.MAX_SAFE_INTEGER) } = definition.spec;
  return { ...definition, spec: capDeadline({ ...withPlaceholderLoad(definition.spec), deadline }, rails) };
}

/** Reads the first entry of the log. Any worker's report will do, because all of them ran the same script. */
async function readFirstEntry(bus: RunBus): Promise<string> {
  let stop: Promise<() => void> | undefined;
  const first = new Promise<string>((resolveEntry, reject) => {
    stop = bus.follow(0, ({ json }) => {
      resolveEntry(json);
    });
    stop.catch(reject);
  });
  const json = await awaitWithin(READ_LOG_MS, first);
  (await stop)?.();
  if (json === undefined) throw new Error('timed out reading the report log');
  return json;
}

/** Returns the spec that a script runs as, or the reason why it cannot run here. `report` is not trusted. */
export function reviewInspection(written: Spec, report: string, rails: GuardRails): Spec | Cause {
  try {
    const spec = resolveK6Spec(written, parseInspectionReport(report));
    return findViolation(spec, rails) ?? capDeadline(spec, rails);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { reason: 'InvalidInput', message: error.message.replaceAll('\n', '; ') };
  }
}

/** Advances the inspection by one turn. Its outcome is the definition of the run. */
export async function stepInspection(
  bus: RunBus,
  fleet: Fleet,
  definition: RunDefinition,
  { rails, isQueued }: { rails: GuardRails; isQueued: boolean },
): Promise<ErrandTurn<RunDefinition> | undefined> {
  const turn = await stepErrand(bus, fleet, {
    kind: INSPECTION,
    settings: resolve(buildProvisionalDefinition(definition, rails).spec),
    isQueued,
    findOutcome: (_status, { last }) => (last > 0 ? readFirstEntry(bus) : undefined),
  });
  if (!turn || !('outcome' in turn)) return turn;
  const spec = reviewInspection(definition.spec, turn.outcome, rails);
  return 'reason' in spec ? { failure: spec } : { outcome: { ...definition, spec } };
}
