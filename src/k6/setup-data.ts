import type { SetupData } from '../api/k6/handle-summary.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { computeSetupLimit } from '../plan/setup-size.js';
import { HookError } from '../scenarios/script/scenario.js';
import { formatCount } from '../text/format.js';
import type { Script } from './vu/script.js';

function stringify(script: Script, data: unknown): string {
  try {
    return JSON.stringify({ data });
  } catch (error) {
    throw new HookError(
      `setup must return plain data, which is sent to every VU as JSON: ${script.explain(error)}`,
    );
  }
}

/** Throws a HookError if `data` cannot be sent to the other workers. */
export function packSetupData(script: Script, data: unknown, redactor: Redactor, workers: number): SetupData {
  const json = stringify(script, data);
  // A secret is often found in several ways, and the longest find at each place covers the others.
  const ranges = redactor.findSecrets(json).sort(([, a], [, b]) => a - b);
  const secrets = [...new Map(ranges.map(([start, end]) => [start, end]))];
  const packed = { ...(JSON.parse(json) as SetupData), ...(secrets.length > 0 && { secrets }) };
  const maxBytes = computeSetupLimit(workers);
  if (Buffer.byteLength(JSON.stringify({ k6: packed })) > maxBytes)
    throw new HookError(
      `setup returned over ${formatCount(maxBytes)} bytes of JSON: return less, or read large data from a file`,
    );
  return packed;
}

/** Returns the JSON of `{ data }`, and masks the secrets in it for the rest of the run. */
export function unpackSetupData(packed: unknown, redactor: Redactor): string {
  const { data, secrets = [] } = (packed ?? {}) as SetupData;
  const json = JSON.stringify({ data });
  for (const range of secrets) redactor.add(json.slice(...range));
  return json;
}
