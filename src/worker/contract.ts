import type { FileRef } from '../api/fields/file.js';
import type { WorkerExit } from './supervisor.js';

/* What the controller and a worker's pod agree on, beside the bus. */

export const ENV = {
  worker: 'ONRUSH_WORKER',
  natsUrl: 'ONRUSH_NATS_URL',
  /** Followed by its index in `spec.env`. A test cannot set the process's own variables, such as NODE_OPTIONS. */
  valuePrefix: 'ONRUSH_VALUE_',
} as const;

/** Where the run's Secret is mounted, and its keys. */
export const ACCESS_DIR = '/var/run/onrush/access';
export const ACCESS_KEYS = { channel: 'channel', creds: 'worker.creds', ca: 'ca.crt' } as const;

export const FILES_DIR = '/var/run/onrush/files';

/** Where under FILES_DIR the kubelet puts a file that comes from a ConfigMap or a Secret. */
export function mountedPathOf({ configMapKeyRef, secretKeyRef }: FileRef): string | undefined {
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
