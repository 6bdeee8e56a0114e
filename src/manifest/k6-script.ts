import { dirname, resolve } from 'node:path';
import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import { LIMITS } from '../api/limits.js';
import type { Inputs, SourceFile } from '../api/spec/inputs.js';
import type { Spec } from '../api/spec/spec.js';
import { needsInspection } from '../api/spec/walk.js';
import { listScriptTokens } from '../engine/secrets/script-strings.js';
import { bundleK6Script } from '../k6/bundle/bundle.js';
import { isBundle, serializeBundle } from '../k6/bundle/format.js';
import type { Bundle } from '../k6/vu/script.js';
import { addPlace, InputError } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { runJob } from '../runtime/thread.js';
import { decodeText } from '../text/decode.js';

export interface InspectionJob extends Pick<Inputs, 'env' | 'secrets'> {
  spec: Spec;
  bundle: Bundle;
  /** Where `open` finds the files that the bundle lacks: in a directory, or among the keys of a ConfigMap. */
  files: string | SourceFile['siblings'];
}

export interface InspectionOutcome {
  inspection: unknown;
  /** The bundle, with the files that its init code opened. */
  bundle: Bundle;
}

/** Matches an import of Onrush's types, or one of its hooks. */
const ONRUSH_API =
  /\bfrom\s*['"]onrush['"]|\bexport\s+(?:(?:async\s+)?function|const)\s+(?:setup|teardown)(?:Run|Worker|User)\b/;
/** Matches a default export with a parameter, which is Onrush's context or k6's setup data. */
const TAKES_ARGUMENT = /\bexport\s+default\s+(?:async\s*)?(?:(?:function\b[^(]{0,100})?\(\s*[^\s)]|\w+\s*=>)/;
const K6_API = /['"]k6[/'"]|\bexport\s+(?:(?:async\s+)?function|const|let|var)\s+(?:setup|options)\b/;
/** Matches the path of a local module, which may have all of a script's uses of k6. */
const LOCAL_IMPORT = /\b(?:from|import|require\s*\()\s*['"]\.\.?\//;

function readScript({ name, bytes }: SourceFile): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    throw addPlace(name, error);
  }
}

/** Throws if a script is written for Onrush's own API. It would run as a k6 script, but every iteration would throw. */
function refuseOnrushScript(source: SourceFile): void {
  const { name } = source;
  const text = readScript(source);
  if (
    !K6_API.test(text) &&
    (ONRUSH_API.test(text) || (TAKES_ARGUMENT.test(text) && !LOCAL_IMPORT.test(text)))
  )
    throw new InputError(
      `${name} is written for Onrush's script API, not for k6: run a manifest that has "scenarios: [{ name: main, script: { path: ${name} } }]" and a load`,
    );
}

/** Lists the secrets in a script that comes from a Secret, and in the files that it opens there. */
function listSecrets({ code, files }: Bundle): string[] {
  return [...listScriptTokens(code), ...Array.from(files.values(), (bytes) => Buffer.from(bytes).toString())];
}

function inspect(job: InspectionJob): Promise<InspectionOutcome> {
  const { startTimeout } = job.spec.workers ?? {};
  const limitMs = Math.min(
    LIMITS.k6InitSeconds * 1000,
    startTimeout ? parseDuration(startTimeout) : Infinity,
  );
  return runJob(new URL('./k6-inspection-thread.js', import.meta.url), job, {
    subject: `the init code of ${job.bundle.name}`,
    limitMs,
    timeoutMessage: `did not finish within ${formatDuration(limitMs)}: look for a loop that never ends`,
  });
}

/**
 * Bundles a k6 script, and runs its init code to find its options and the files that it opens. Adds what it finds to
 * `inputs`, and resolves to the bundle with those files. `directory` is for a script that is not a file on disk.
 */
export async function loadK6Script(
  source: SourceFile,
  { spec, directory, isSecret }: { spec: Spec; directory: string; isSecret: boolean },
  inputs: Inputs,
): Promise<Uint8Array> {
  const { bytes, path, siblings } = source;
  const isPacked = isBundle(bytes);
  if (isPacked && !isSecret && !needsInspection(spec)) return bytes;
  if (!isPacked) refuseOnrushScript(source);
  const files = isPacked ? undefined : (siblings ?? (path ? dirname(path) : directory));
  const raw = await bundleK6Script(source, directory);
  const { env, secrets } = inputs;
  const known = isSecret ? [...secrets, ...listSecrets({ ...raw, files: new Map(siblings) })] : secrets;
  const { inspection, bundle } = await inspect({ spec, bundle: raw, files, env, secrets: known });
  if (typeof files === 'string') for (const name of bundle.files.keys()) protectInput(resolve(files, name));
  if (isSecret) secrets.push(...listSecrets(bundle));
  inputs.inspection = inspection;
  return serializeBundle(bundle);
}
