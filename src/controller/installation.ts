import { randomBytes } from 'node:crypto';
import type { Config } from '../api/installation/config.js';
import type { BusClient } from '../bus/client.js';
import { generateKeys, type Keys } from '../bus/keys.js';
import type { Kube } from '../kube/client.js';
import type { NamespacedName } from '../kube/objects.js';
import { createSecret, readSecret } from '../kube/secrets.js';
import { getErrorMessage } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';
import type { NatsPods } from './nats-pods.js';

const RETRY_MS = 2000;

/** The controller's dependencies. */
export interface Installation {
  config: Config;
  kube: Kube;
  busClient: BusClient;
  keys: Keys;
  natsPods: NatsPods;
  /** Returns the reason why no run can start yet, or undefined if runs can start. */
  notReady: () => string | undefined;
  log: Log;
}

/**
 * Returns the name of the Secret with the password that the three NATS servers share. The Secret remains when
 * highAvailability is turned off.
 */
export function getRoutesSecretRef({ namespace, name }: Config): NamespacedName {
  return { namespace, name: `${name}-routes` };
}

/** Tries `work` until it succeeds or `signal` aborts. Each error is logged with the message `failure`. */
export async function retryUntilDone(
  failure: string,
  log: Log,
  signal: AbortSignal,
  work: () => Promise<void>,
): Promise<void> {
  do {
    try {
      await work();
      return;
    } catch (error) {
      log.warn({ error: getErrorMessage(error) }, failure);
    }
  } while (await pause(RETRY_MS, signal));
}

/**
 * Creates the installation's keys unless they exist. Helm cannot do this: it has no nkeys support, and renders again on
 * every upgrade.
 */
export async function ensureKeys(kube: Kube, config: Config, log: Log, signal: AbortSignal): Promise<void> {
  const place = { namespace: config.namespace, name: `${config.name}-keys` };
  await retryUntilDone('could not create the keys, retrying', log, signal, async () => {
    if (!(await readSecret(kube, place))) await createSecret(kube, place, await generateKeys());
    if (config.nats.singleUrl)
      await createSecret(kube, getRoutesSecretRef(config), { password: randomBytes(24).toString('hex') });
  });
}
