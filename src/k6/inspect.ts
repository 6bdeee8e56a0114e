import { InputError } from '../runtime/errors.js';
import { loadScript } from './load.js';
import { initialize } from './vu/init.js';
import type { Bundle, ScriptEnvironment } from './vu/script.js';
import { Vu } from './vu/vu.js';

export interface InspectOptions extends Pick<ScriptEnvironment, 'env' | 'readFile'> {
  redact?: ScriptEnvironment['redact'];
}

function copyOptions({ exports, script }: Vu): unknown {
  try {
    return exports.options === undefined ? undefined : JSON.parse(JSON.stringify(exports.options));
  } catch (error) {
    throw new InputError(`the options of ${script.name} must be plain data: ${script.explain(error)}`);
  }
}

/**
 * Masks the secrets in the tags of each threshold's key, because every report shows the keys. `writtenKeys` has the
 * original of each key that changed.
 */
function maskThresholdKeys(options: unknown, redact: ScriptEnvironment['redact']): object {
  const { thresholds } = (options ?? {}) as { thresholds?: unknown };
  if (typeof thresholds !== 'object' || !thresholds || Array.isArray(thresholds)) return { options };
  const writtenKeys = new Map<string, string>();
  const entries = Object.entries(thresholds).map(([key, value]: [string, unknown], i): [string, unknown] => {
    const masked = key.replace(/(?<=\{).*(?=\})/s, (tags) => redact(tags));
    if (masked === key) return [key, value];
    const unique = writtenKeys.has(masked) ? `${masked} #${i + 1}` : masked;
    writtenKeys.set(unique, key);
    return [unique, value];
  });
  return {
    options: { ...(options as object), thresholds: Object.fromEntries(entries) },
    writtenKeys: [...writtenKeys],
  };
}

/**
 * Runs a script's init code once, with `__VU` 0 and no network. Resolves to what that revealed, and to the bundle with
 * the files that it opened. The code runs in the calling thread, so the caller must be able to terminate that thread.
 */
export async function inspectScript(
  bundle: Bundle,
  { env, readFile, redact = (text) => text }: InspectOptions,
): Promise<{ inspection: unknown; bundle: Bundle }> {
  const script = await loadScript(bundle, { env, readFile, redact });
  const vu = new Vu(script, 0);
  await initialize(vu);
  const inspection = {
    ...maskThresholdKeys(copyOptions(vu), redact),
    exports: Object.keys(vu.exports).filter((name) => typeof vu.exports[name] === 'function'),
    metrics: [...script.metrics.values()],
    files: [...script.files.keys()],
  };
  return { inspection, bundle: { ...bundle, files: script.files } };
}
