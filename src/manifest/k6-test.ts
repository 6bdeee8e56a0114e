import type { Manifest } from '../api/resource/loadtest.js';
import { getInputFile, type Inputs } from '../api/spec/inputs.js';
import type { Spec } from '../api/spec/spec.js';
import { parseBundle } from '../k6/bundle/format.js';
import { InputError } from '../runtime/errors.js';
import { gatherFiles, gatherScriptInputs, type Sources } from './inputs.js';
import type { Loaded } from './load.js';
import { listShellWarnings } from './shell.js';
import { createLocalSources, NotHereError } from './sources.js';

/** A test whose k6 script, if it has one, has been read. Its manifest has the spec that the script runs as. */
export interface Inspected extends Loaded {
  manifest: Manifest & { spec: Spec };
  script?: {
    /** The variables and the bundled script. */
    inputs: Inputs;
    /** Sentences about the options of the script, and the variables of the shell, that have no effect. */
    warnings: string[];
    /** The names of the variables that only the cluster has. The init code saw a placeholder in each. */
    missing: string[];
  };
}

/** This value passes for text, a number and JSON, so that most init code accepts it. */
const PLACEHOLDER = '1';

async function inspectWith(loaded: Loaded, sources: Sources, missing: string[]): Promise<Inspected> {
  const { manifest, includesShell = false } = loaded;
  if (!manifest.spec.k6) return loaded;
  const inputs = await gatherScriptInputs(manifest.spec, sources);
  const spec = (await import('../api/k6/resolve.js')).resolveK6Spec(manifest.spec, inputs.inspection);
  const { code } = parseBundle(getInputFile(inputs, manifest.spec.k6.script).bytes);
  const aboutShell = listShellWarnings(spec, code, { shell: process.env, isIncluded: includesShell });
  const warnings = [...spec.k6Test.warnings, ...aboutShell];
  return { ...loaded, manifest: { ...manifest, spec }, script: { inputs, warnings, missing } };
}

/** Reads the k6 script of a test that is to run on this machine. Any other test is returned as it is. */
export function inspectTest(loaded: Loaded): Promise<Inspected> {
  return inspectWith(loaded, createLocalSources(loaded, process.env), []);
}

/** Works like `inspectTest` for a test that may run elsewhere. A script that only the cluster has is not read. */
export async function previewTest(loaded: Loaded): Promise<Inspected> {
  const local = createLocalSources(loaded, process.env);
  const missing: string[] = [];
  const value: Sources['value'] = (variable, index) => {
    try {
      return local.value(variable, index);
    } catch (error) {
      if (!(error instanceof NotHereError)) throw error;
      missing.push(variable.name);
      return PLACEHOLDER;
    }
  };
  try {
    return await inspectWith(loaded, { ...local, value }, missing);
  } catch (error) {
    if (error instanceof NotHereError) return loaded;
    if (error instanceof InputError && missing.length > 0)
      error.message += `\nThe script saw a placeholder for ${missing.join(', ')}, which only the cluster has. If its init code needs the value, set the variable in the shell`;
    throw error;
  }
}

/** Reads every variable and file that a test needs on this machine. */
export async function gatherLocalInputs(test: Inspected): Promise<Inputs> {
  const { spec } = test.manifest;
  const sources = createLocalSources(test, process.env);
  const inputs = test.script?.inputs ?? (await gatherScriptInputs(spec, sources));
  await gatherFiles(spec, sources, inputs);
  return inputs;
}
