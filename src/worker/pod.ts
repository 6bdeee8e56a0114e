import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { WORKER_VOLUMES } from '../api/resource/worker-volumes.js';
import type { Inputs } from '../api/spec/inputs.js';
import { needsInspection } from '../api/spec/walk.js';
import type { RunBus } from '../bus/bus.js';
import { connectNats } from '../bus/connect.js';
import { BusNames } from '../bus/names.js';
import { NatsBus } from '../bus/nats.js';
import {
  INSPECT_WORKER_PREFIX,
  SUMMARY_WORKER_PREFIX,
  SILENCE_LIMIT_MS,
  TEARDOWN_WORKER,
  type RunDefinition,
} from '../plan/run-state.js';
import { InputError } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause, awaitWithin } from '../runtime/waiting.js';
import type { Report } from '../stats/parse-report.js';
import { REPORT_FORMAT } from '../stats/report.js';
import { ACCESS_KEYS, ENV } from './contract.js';
import { inspectInPod, summarizeInPod, untilTerminated } from './errands.js';
import { ThreadHost } from './host.js';
import { LogFile } from './log-file.js';
import { gatherPodInputs, readSetting } from './pod-inputs.js';
import { Supervisor, type WorkerExit } from './supervisor.js';
import { awaitTeardownOrder } from './teardown-order.js';

function readAccessFile(key: string): string | undefined {
  try {
    return readFileSync(join(process.env.ONRUSH_ACCESS_DIR ?? WORKER_VOLUMES.access.mountPath, key), 'utf8');
  } catch {
    return undefined;
  }
}

async function readDefinition(bus: RunBus, worker: string, signal: AbortSignal): Promise<RunDefinition> {
  do {
    const stored = await bus.read('definition').catch(() => undefined);
    // A lagging replica may still have the definition from before a k6 script's options were read.
    if (stored && (worker.startsWith(INSPECT_WORKER_PREFIX) || !needsInspection(stored.value.spec)))
      return stored.value;
  } while (await pause(250, signal));
  throw new Error('NATS does not have this run');
}

/** The supervisor has already waited for the request log, so a hung volume gets only this much more time. */
const LOG_WAIT_MS = 1000;

function openRequestLog(
  { spec: { requestLog }, runId }: RunDefinition,
  worker: string,
): { format: string; file: LogFile } | undefined {
  if (!requestLog) return undefined;
  const { path, format = 'jsonl' } = requestLog;
  const extension = format === 'jsonl' || format === 'csv' ? format : 'log';
  return {
    format,
    file: new LogFile(path && join(path, `${runId}-${worker}.${extension}`), format),
  };
}

/** Runs a worker pod from start to end. `signal` aborts when the pod is told to terminate. */
export async function runWorkerPod(log: Log, signal: AbortSignal): Promise<WorkerExit> {
  const worker = readSetting(ENV.worker);
  const names = new BusNames(readAccessFile(ACCESS_KEYS.channel) ?? '');
  const access = {
    url: readSetting(ENV.natsUrl),
    creds: readAccessFile(ACCESS_KEYS.creds),
    ca: readAccessFile(ACCESS_KEYS.ca),
  };
  const connectSignal = AbortSignal.any([signal, AbortSignal.timeout(SILENCE_LIMIT_MS)]);
  const bus = new NatsBus(
    await connectNats({ ...access, inboxPrefix: names.inbox }, log, connectSignal),
    names,
  );
  const definition = await readDefinition(bus, worker, connectSignal);
  if (worker.startsWith(INSPECT_WORKER_PREFIX)) return untilTerminated(inspectInPod(bus, definition), signal);
  if (worker.startsWith(SUMMARY_WORKER_PREFIX))
    return untilTerminated(summarizeInPod(bus, definition), signal);
  let inputs: Inputs;
  try {
    inputs = await gatherPodInputs(definition);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const failure = { reason: 'InvalidInput', message: error.message } as const;
    await bus.append(
      JSON.stringify({
        format: REPORT_FORMAT,
        worker,
        sequence: 1,
        state: 'done',
        exit: 'failed',
        failure,
      } satisfies Report),
    );
    return { how: 'failed', message: error.message };
  }
  const requestLog = openRequestLog(definition, worker);
  const host = new ThreadHost(inputs);
  const assignment = { definition, worker, logFormat: requestLog?.format };
  const options = { assignment, bus, host, log, writeLog: requestLog?.file.write };
  const supervisor = new Supervisor(options);
  const leave = (): void => {
    supervisor.stop('left');
  };
  if (signal.aborted) leave();
  signal.addEventListener('abort', leave);
  log.info({ runId: definition.runId, worker }, 'started');
  let workerExit = await supervisor.run();
  if (await awaitTeardownOrder(bus, assignment, signal.aborted)) {
    log.info({ runId: definition.runId, worker }, 'running teardownRun');
    workerExit = await new Supervisor({
      ...options,
      assignment: { ...assignment, worker: TEARDOWN_WORKER, setupValues: supervisor.setupValues },
    }).run();
  }
  const logError = requestLog && (await awaitWithin(LOG_WAIT_MS, requestLog.file.finish()));
  if (logError) log.warn({ error: logError.message }, 'the request log could not be written');
  return workerExit;
}
