import { aborted } from 'node:util';
import type { RunBus } from '../bus/bus.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { listScriptTokens } from '../engine/secrets/script-strings.js';
import { formatInspectionReport, type InspectionReport } from '../plan/inspection-report.js';
import { SILENCE_LIMIT_MS, type RunDefinition } from '../plan/run-state.js';
import { InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { pause } from '../runtime/waiting.js';
import { callHandleSummary } from './handle-summary.js';
import { gatherPodInputs } from './pod-inputs.js';
import type { WorkerExit } from './supervisor.js';

/* This file has the work of the pods that run a part of a k6 script before or after the load. */

const RETRY_MS = 250;

/** Calls `attempt` until it resolves to a value. Rejects if that takes longer than a worker may be without contact. */
async function retry<T>(attempt: () => Promise<T | undefined>): Promise<T> {
  const signal = AbortSignal.timeout(SILENCE_LIMIT_MS);
  while (!signal.aborted) {
    const value = await attempt().catch(() => undefined);
    if (value !== undefined) return value;
    await pause(RETRY_MS);
  }
  throw new Error('NATS could not be reached, or no longer has this run');
}

/** Resolves to the exit of `errand`, or as soon as the pod is told to terminate. */
export function untilTerminated(errand: Promise<WorkerExit>, signal: AbortSignal): Promise<WorkerExit> {
  const left: WorkerExit = { how: 'left', message: 'was told to terminate' };
  return Promise.race([errand, aborted(signal, errand).then(() => left)]);
}

/** Runs the script's init code, and reports its options or its error to the controller. */
export async function inspectInPod(bus: RunBus, definition: RunDefinition): Promise<WorkerExit> {
  // The run has begun with the report of another worker.
  if (definition.spec.k6Test) return { how: 'finished', message: 'the options were already read' };
  const report = await gatherPodInputs(definition).then(
    ({ inspection }): InspectionReport => ({ inspection }),
    (error: unknown): InspectionReport => {
      if (error instanceof InputError) return { failure: error.message };
      throw error;
    },
  );
  await retry(() => bus.append(formatInspectionReport(report)).then(() => true));
  return 'failure' in report
    ? { how: 'failed', message: report.failure }
    : { how: 'finished', message: "read the script's options" };
}

/** Runs `handleSummary`, and prints its outputs. A pod has nowhere to keep a file, so files are printed too. */
export async function summarizeInPod(bus: RunBus, definition: RunDefinition): Promise<WorkerExit> {
  const { spec, hosts } = definition;
  const data = await retry(async () => (await bus.read('runState'))?.value.summaryData);
  const outputs = await callHandleSummary({ spec, hosts, inputs: await gatherPodInputs(definition) }, data);
  // A file often has the entire argument, in which a token from `setup` may have no name that reveals it.
  const tokens = new Redactor();
  for (const token of listScriptTokens(JSON.stringify([data.setup_data]))) tokens.add(token);
  for (const { destination, content, text = `(${content.length} bytes that are not text)` } of outputs) {
    const lines = text.replace(/\n?$/, '\n');
    if (destination === 'stdout' || destination === 'stderr') print(process[destination], lines);
    else print(process.stdout, `==> ${destination} <==\n${tokens.redact(lines)}`);
  }
  return { how: 'finished', message: 'ran handleSummary' };
}
