import type { Config } from '../api/installation/config.js';
import { messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';
import type { BusClient } from '../bus/client.js';
import { generateKeys, type Keys } from '../bus/keys.js';
import type { Kube } from '../kube/client.js';
import { createSecret, readSecret } from '../kube/secrets.js';

/** What the controller works with. */
export interface Installation {
  config: Config;
  kube: Kube;
  busClient: BusClient;
  keys: Keys;
  log: Log;
}

/** Makes the installation's keys, unless they exist. Helm cannot: it has no nkeys, and renders anew each time. */
export async function ensureKeys(kube: Kube, config: Config, log: Log, signal: AbortSignal): Promise<void> {
  const place = { namespace: config.namespace, name: `${config.name}-keys` };
  do {
    try {
      if (!(await readSecret(kube, place))) await createSecret(kube, place, await generateKeys());
      return;
    } catch (error) {
      log.warn({ error: messageOf(error) }, 'the keys cannot be made yet');
    }
  } while (await pause(2000, signal));
}
