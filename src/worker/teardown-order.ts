import { resolve } from '../api/settings/settings.js';
import type { RunBus } from '../bus/bus.js';
import type { WorkerAssignment } from '../engine/lifecycle/messages.js';
import { LAST_REPORT_MS, TEARDOWN_WORKER } from '../plan/run-state.js';
import { pause } from '../runtime/waiting.js';

/** Kubernetes may tell a pod to terminate before the controller has noticed that the pod's LoadTest is deleted. */
const NOTICE_MS = 5000;
const POLL_MS = 200;

/**
 * Resolves to whether a worker that has ended should now run `teardownRun` in its own pod. A worker that is chosen
 * waits until the controller orders the hook.
 */
export async function awaitTeardownOrder(
  bus: Pick<RunBus, 'read'>,
  { definition, worker }: WorkerAssignment,
  isTerminating: boolean,
): Promise<boolean> {
  const { scripted, hasRunFlows, gracefulStopMs } = resolve(definition.spec);
  if (!(scripted || hasRunFlows) || worker === TEARDOWN_WORKER) return false;
  const startedAt = performance.now();
  let patienceMs = isTerminating ? NOTICE_MS : 0;
  do {
    const stored = await bus.read('runState').catch(() => undefined);
    if (!stored) patienceMs = Math.max(patienceMs, NOTICE_MS);
    const { teardownHost, teardown } = stored?.value ?? {};
    if (teardownHost === undefined) continue;
    if (teardownHost !== worker || teardown) return teardownHost === worker;
    // The controller waits for the other workers for up to gracefulStop plus LAST_REPORT_MS.
    patienceMs = gracefulStopMs + 2 * LAST_REPORT_MS;
  } while (performance.now() - startedAt < patienceMs && (await pause(POLL_MS)));
  return false;
}
