import { basename, extname } from 'node:path';
import { API_VERSION } from '../api/resource/loadtest.js';
import { InputError, type FieldPath } from '../runtime/errors.js';
import type { Mapping } from './merge.js';
import type { YamlDocument } from './yaml.js';

/* This file turns a k6 script and k6's command-line flags into layers of a manifest. */

/** The flags that have the same names and meanings as in k6. */
export interface K6Flags {
  env?: string[];
  vus?: number;
  duration?: string;
  iterations?: number;
  stage?: string[];
}

/** A layer of a manifest that was not read from YAML. */
export type BuiltLayer = Pick<YamlDocument, 'value' | 'locate' | 'warnings'>;

export function isK6Script(file: string): boolean {
  return /\.(?:[cm]?js|ts)$/i.test(file);
}

/** Returns a valid name for a LoadTest, such as `checkout-flow` for `tests/Checkout_Flow.js`. */
function deriveName(file: string): string {
  const words = basename(file, extname(file))
    .toLowerCase()
    .match(/[a-z\d]+/g);
  return words?.join('-').slice(0, 50).replace(/-$/, '') ?? 'k6';
}

/** Returns whether text from standard input is a k6 script. In a manifest, a script's lines are indented. */
export function isK6ScriptText(text: string): boolean {
  return /^(?:import|export) /m.test(text) && /['"]k6[/'"]/.test(text);
}

/** Returns a LoadTest that runs the script `file`, or the text `inline`. The path is relative to the script's directory. */
export function buildScriptLayer(file: string, inline?: string): BuiltLayer {
  const spec = { k6: { script: inline === undefined ? { path: basename(file) } : { inline } } };
  return {
    value: { apiVersion: API_VERSION, kind: 'LoadTest', metadata: { name: deriveName(file) }, spec },
    locate: () => ({ depth: 0, place: file }),
    warnings: [],
  };
}

/** Parses each `-e NAME=value`. The last value of a name wins, and a name alone takes its value from the shell. */
function parseVariables(flags: readonly string[], shell: NodeJS.ProcessEnv): Mapping[] {
  const variables = new Map<string, string>();
  for (const [i, flag] of flags.entries()) {
    const [, name, written] = /^([A-Za-z_][\w.-]*)(?:=(.*))?$/s.exec(flag) ?? [];
    // The error does not quote the flag, because the flag may contain a credential.
    if (name === undefined)
      throw new InputError(`--env number ${i + 1} has no valid name: write it like -e HOST=example.test`);
    const value = written ?? shell[name];
    if (value === undefined)
      throw new InputError(`--env ${name} has no value, here or in the shell: write -e ${name}=value`);
    variables.set(name, value);
  }
  return Array.from(variables, ([name, value]) => ({ name, value }));
}

function parseStages(flags: readonly string[]): Mapping[] {
  return flags
    .flatMap((flag) => flag.split(','))
    .map((stage) => {
      const [, duration, target] = /^([^:]+):(\d+)$/.exec(stage.trim()) ?? [];
      if (duration === undefined)
        throw new InputError(`--stage ${stage}: write a duration and a number of VUs, like --stage 30s:10`);
      return { duration, target: Number(target) };
    });
}

/** Returns the names of the k6 flags that are set, such as `--vus`. */
export function listK6Flags({ env, vus, duration, iterations, stage }: K6Flags): string[] {
  return Object.entries({ env, vus, duration, iterations, stage }).flatMap(([name, value]) =>
    value === undefined ? [] : `--${name}`,
  );
}

/** Returns the layer that `flags` put on top of a test. `under` is the `k6.options` that the test already has. */
export function buildFlagsLayer(flags: K6Flags, under: Mapping | undefined): BuiltLayer {
  const { env, vus, duration, iterations, stage } = flags;
  const given = { vus, duration, iterations, stages: stage && parseStages(stage) };
  const options: Mapping = Object.fromEntries(Object.entries(given).filter(([, one]) => one !== undefined));
  const hasOptions = Object.keys(options).length > 0;
  // As in k6, a flag that sets the length of the load replaces every other setting of that length.
  if (duration ?? iterations ?? stage)
    for (const key of Object.keys(under ?? {})) if (key !== 'vus') options[key] ??= null;
  const locate = (path: FieldPath): ReturnType<BuiltLayer['locate']> => {
    const [, field, part, name] = path;
    if (field === 'env' && env) return { depth: 2, place: '--env' };
    if (field !== 'k6' || part !== 'options' || !hasOptions) return { depth: -1, place: '' };
    if (name === undefined)
      return { depth: 3, place: listK6Flags({ ...flags, env: undefined }).join(' with ') };
    return { depth: name in options ? path.length : -1, place: `--${name === 'stages' ? 'stage' : name}` };
  };
  const spec = {
    ...(env && { env: parseVariables(env, process.env) }),
    ...(hasOptions && { k6: { options } }),
  };
  return { value: { spec }, locate, warnings: [] };
}
