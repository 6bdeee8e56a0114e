import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { findValues } from '../api/fields/paths.js';
import { LIMITS } from '../api/limits.js';
import { loadTestSchema, type Manifest } from '../api/resource/loadtest.js';
import { FILE_PLACES } from '../api/spec/walk.js';
import { validateManifest } from '../api/validation/validate.js';
import { listSpecWarnings } from '../api/validation/warnings.js';
import {
  addPlace,
  formatPath,
  formatProblem,
  InputError,
  type FieldPath,
  type Problem,
} from '../runtime/errors.js';
import { formatCount } from '../text/format.js';
import { readFileWithin } from './inputs.js';
import {
  buildFlagsLayer,
  buildScriptLayer,
  isK6Script,
  isK6ScriptText,
  listK6Flags,
  type BuiltLayer,
  type K6Flags,
} from './k6-flags.js';
import { addShellFlags } from './shell.js';
import {
  isMapping,
  merge,
  parseAssignment,
  traceToLayer,
  withValue,
  type FieldOverride,
  type Mapping,
} from './merge.js';
import { PACKED_LABEL } from './packed-names.js';
import { parseYaml, type YamlDocument } from './yaml.js';

export interface ManifestOptions extends K6Flags {
  /** The base manifests to merge under the manifest, in order. */
  base?: string[];
  /** Overrides in the form `path=value`. They are applied last. */
  set?: string[];
  /** Whether a k6 script gets the shell's environment. Default: only if the script is given instead of a manifest. */
  includeSystemEnvVars?: boolean;
}

/** A validated LoadTest, with the context that it was loaded from. */
export interface Loaded {
  manifest: Manifest;
  /** The other objects in the manifest files, such as ConfigMaps and Secrets. */
  others: Mapping[];
  /** The directory that relative paths are resolved from. */
  directory: string;
  /** Whether a k6 script gets the shell's environment. */
  includesShell?: boolean;
  /** Warnings about what is valid but probably unintended. */
  warnings: string[];
  /** Formats a problem that is found after loading, with its file and line. */
  describe: (problem: Problem) => string;
}

const MAX_PROBLEMS = 20;
const FILE_PATHS = FILE_PLACES.map((place) => `spec.${place}.path`);

/** Throws if YAML misreads a value in the LoadTest, or in a ConfigMap or Secret that the test may read. */
function refuseMisreading({ value, findMisreading }: YamlDocument, isTest: boolean): void {
  const kind = isMapping(value) ? value.kind : undefined;
  const found = isTest || kind === 'ConfigMap' || kind === 'Secret' ? findMisreading() : undefined;
  if (!found) return;
  // The usual message may quote the value, so a Secret gets a generic message.
  const message =
    kind === 'Secret'
      ? 'YAML does not read this value as it is written. Put it in single quotes.'
      : found.message;
  throw new InputError(`${found.place}: ${message}`);
}

/** Reads a manifest file. The output of `onrush render` has a higher limit, because it contains the test's files. */
function readManifestFile(file: string, name: string): Buffer {
  const bytes = readFileWithin(file === '-' ? 0 : file, LIMITS.renderedManifestBytes);
  if (bytes.length <= LIMITS.manifestBytes || bytes.includes(PACKED_LABEL)) return bytes;
  throw new InputError(
    `${name} is over the limit of ${formatCount(LIMITS.manifestBytes)} bytes: move data into files, and name them by path`,
  );
}

interface Layer {
  test: BuiltLayer;
  others: Mapping[];
  isScript?: boolean;
}

function readLayer(file: string, directory: string): Layer {
  const name = file === '-' ? 'standard input' : file;
  const bytes = readManifestFile(file, name);
  if (file === '-' && isK6ScriptText(bytes.toString()))
    return { test: buildScriptLayer(file, bytes.toString()), others: [], isScript: true };
  const documents = parseYaml(bytes, name);
  const isTest = ({ value }: YamlDocument): boolean =>
    isMapping(value) &&
    (value.kind === undefined || /^loadtest$/i.test(JSON.stringify(value.kind).slice(1, -1)));
  const [test, second] = documents.filter(isTest);
  if (!test)
    throw new InputError(
      `${name}: no document has "kind: LoadTest". "onrush init URL" prints one to start from`,
    );
  if (second)
    throw new InputError(
      `${second.locate([]).place}: this is a second LoadTest: put each LoadTest in its own file`,
    );
  for (const document of documents) refuseMisreading(document, document === test);
  let { value } = test;
  for (const { path, value: written } of findValues(test.value, FILE_PATHS)) {
    if (typeof written !== 'string' || isAbsolute(written)) continue;
    value = withValue(value, path, relative(directory, resolve(dirname(file), written)));
  }
  const others = documents.filter((document) => document !== test).map((document) => document.value);
  return { test: { ...test, value }, others: others.filter(isMapping) };
}

function assign(root: unknown, { written, path, value }: FieldOverride): unknown {
  try {
    return withValue(root, path, value);
  } catch (error) {
    throw addPlace(`--set ${written}`, error);
  }
}

function startsWith(path: FieldPath, prefix: FieldPath): boolean {
  return prefix.every((key, i) => key === path[i]);
}

/**
 * Finds where a field, or its nearest ancestor, was written. `depth` is the number of keys of the path that were found.
 * `test` has the --set overrides applied.
 */
type Locate = (problem: Problem, test: unknown) => { depth: number; line: string };

/** Returns the paths of the fields in `test` that have the wrong type, each with the type that it needs, if known. */
function findWrongTypes(test: unknown): { path: FieldPath; expected: string | undefined }[] {
  return (loadTestSchema.safeParse(test).error?.issues ?? [])
    .filter(({ code }) => code === 'invalid_type' || code === 'invalid_value')
    .map((issue) => ({
      path: issue.path.filter((key) => typeof key !== 'symbol'),
      expected: 'expected' in issue ? issue.expected : undefined,
    }));
}

/** Applies `set` to `test` and validates the result. An InputError lists each problem with its location. */
function check(test: unknown, set: readonly string[], locate: Locate): Pick<Loaded, 'manifest' | 'describe'> {
  let assignments = set.map(parseAssignment);
  let checked = validateManifest(assignments.reduce(assign, test));
  if (!checked.ok) {
    // A value that looks like a number, such as the image tag 1.20, is retried as a string if the field needs one.
    const wantText = findWrongTypes(assignments.reduce(assign, test)).filter(
      ({ expected }) => expected === 'string',
    );
    assignments = assignments.map((one) =>
      wantText.some(({ path }) => startsWith(path, one.path)) && typeof one.value !== 'object'
        ? { ...one, value: one.text }
        : one,
    );
    checked = validateManifest(assignments.reduce(assign, test));
  }
  const describe = (problem: Problem): string => {
    const { path } = problem;
    const { depth, line } = locate(problem, assignments.reduce(assign, test));
    const assignment = assignments.findLast(
      (one) => startsWith(path, one.path) || (startsWith(one.path, path) && depth < path.length),
    );
    return assignment ? `--set ${assignment.written}: ${formatProblem(problem)}` : line;
  };
  if (checked.ok) return { manifest: checked.value, describe };

  const lines = checked.problems.slice(0, MAX_PROBLEMS).map(describe);
  const more = checked.problems.length - lines.length;
  throw new InputError([...lines, ...(more > 0 ? [`and ${more} more`] : [])].join('\n'));
}

function mergeLayers(layers: readonly Layer[]): unknown {
  return layers.map(({ test }) => test.value).reduce((under, over) => merge(under, over));
}

/** Returns the layer of the k6 flags, if any flag is set. */
function readFlags(given: K6Flags, includesShell: boolean, under: readonly Layer[]): Layer[] {
  const k6 = findValues(mergeLayers(under), ['spec.k6'])[0]?.value;
  const flags = includesShell && k6 ? addShellFlags(given, process.env) : given;
  const [flag] = listK6Flags(flags);
  if (flag === undefined) return [];
  if (!isMapping(k6))
    throw new InputError(
      `${flag} requires a k6 script, or a manifest with spec.k6. Change another manifest with --set, like --set load.users.count=50`,
    );
  return [{ test: buildFlagsLayer(flags, isMapping(k6.options) ? k6.options : undefined), others: [] }];
}

/**
 * Reads, merges and validates a manifest, or builds one for a k6 script. An InputError lists each problem with its file
 * and line.
 */
export function loadManifest(file: string, options: ManifestOptions = {}): Loaded {
  const { base = [], set = [] } = options;
  const directory = resolve(dirname(file));
  const layers = base.map((path) => readLayer(path, directory));
  const top: Layer = isK6Script(file)
    ? { test: buildScriptLayer(file), others: [], isScript: true }
    : readLayer(file, directory);
  layers.push(top);
  const includesShell = options.includeSystemEnvVars ?? top.isScript ?? false;
  layers.push(...readFlags(options, includesShell, layers));
  const values = layers.map(({ test }) => test.value);
  const checked = check(mergeLayers(layers), set, (problem, assigned) => {
    const origin = traceToLayer(values, assigned, problem.path);
    const path = origin?.path ?? problem.path;
    const { place, depth, hint } = layers
      .filter((_layer, i) => !origin || i === origin.layer)
      .map(({ test }) => test.locate(path))
      .reduce((best, next) => (next.depth >= best.depth ? next : best));
    const line = `${place}: ${formatProblem({ ...problem, path })}`;
    const hasWrongType =
      hint !== undefined &&
      findWrongTypes(assigned).some((wrong) => formatPath(wrong.path) === formatPath(problem.path));
    return { depth, line: hasWrongType ? `${line.replace(/[^.?]$/, '$&.')} ${hint}` : line };
  });
  return {
    ...checked,
    others: layers.flatMap(({ others }) => others),
    directory,
    includesShell: includesShell && checked.manifest.spec.k6 !== undefined,
    warnings: [
      ...layers.flatMap(({ test }) => test.warnings),
      ...listSpecWarnings(checked.manifest.spec).map((warning) => `${file}: ${formatProblem(warning)}`),
    ],
  };
}

/** Validates a LoadTest that was built in code. `findOrigin` returns the user input that a field came from. */
export function loadBuilt(
  test: Mapping,
  findOrigin: (path: FieldPath) => string | undefined,
  set: readonly string[] = [],
): Loaded {
  const checked = check(test, set, (problem) => {
    const origin = findOrigin(problem.path);
    return origin === undefined
      ? { depth: 0, line: formatProblem(problem) }
      : { depth: problem.path.length, line: `${origin}: ${problem.message}` };
  });
  return { ...checked, others: [], directory: process.cwd(), warnings: [] };
}
