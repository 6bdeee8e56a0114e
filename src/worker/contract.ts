import type { FileRef } from '../api/fields/file.js';
import type { WorkerExit } from './supervisor.js';

/* This module defines the contract between the controller and a worker pod, apart from the bus. */

export const ENV = {
  worker: 'ONRUSH_WORKER',
  natsUrl: 'ONRUSH_NATS_URL',
  /**
   * The prefix for each entry of `spec.env`, followed by the index of the entry. The prefix keeps a test from setting
   * variables of the process, such as NODE_OPTIONS.
   */
  valuePrefix: 'ONRUSH_VALUE_',
} as const;

/** The keys of the run's Secret. */
export const ACCESS_KEYS = { channel: 'channel', creds: 'worker.creds', ca: 'ca.crt' } as const;

/** Returns the path in the `files` volume at which the kubelet mounts a file from a ConfigMap or a Secret. */
export function getMountedPath({ configMapKeyRef, secretKeyRef }: FileRef): string | undefined {
  const ref = configMapKeyRef ?? secretKeyRef;
  return ref && `${configMapKeyRef ? 'configmaps' : 'secrets'}/${ref.name}/${ref.key}`;
}

export const WORKER_EXIT_CODES = {
  finished: 0,
  exhausted: 0,
  crashed: 1,
  failed: 70,
  left: 75,
  cutOff: 76,
} as const satisfies Record<WorkerExit['how'], number>;
