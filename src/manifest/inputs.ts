import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import type { FileRef } from '../api/fields/file.js';
import { LIMITS } from '../api/limits.js';
import { hasSiblings } from '../api/spec/file-parts.js';
import { toInputBuffer, type InputFile, type Inputs, type SourceFile } from '../api/spec/inputs.js';
import { protocols, type Protocol } from '../api/spec/protocols.js';
import type { EnvVar, Spec } from '../api/spec/spec.js';
import { getFileKey, listFileRefs } from '../api/spec/walk.js';
import { listScriptTokens } from '../engine/secrets/script-strings.js';
import { loadSchemaFiles } from '../protocols/protocol.js';
import { getErrorCode, formatPath, InputError, getErrorMessage, type FieldPath } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { formatCount } from '../text/format.js';
import { bundleScript } from './bundle.js';
import { isPackedSecret } from './packed-names.js';
import { readUnpacked } from './unpack.js';

/** Resolves the references in a spec, either from a pod's mounts or from the files next to a manifest. */
export interface Sources {
  /** Returns the value of an entry of `spec.env` that has `valueFrom`. */
  value: (variable: EnvVar, index: number) => string;
  /** Reads a file that is not inline, or one part of a split file. */
  file: (ref: FileRef) => SourceFile;
  /** Reads every key of the ConfigMap or Secret that holds a k6 script. */
  siblings: (ref: FileRef) => ReadonlyMap<string, Uint8Array>;
  /** The directory from which the imports of an inline script are resolved. */
  directory: string;
  /** The variables that a k6 script gets in addition to `spec.env`. */
  inherited?: NodeJS.ProcessEnv;
}

const WHY_UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission denied',
};

const MIN_SHARED_BYTES = 4 * 1024 * 1024;

/**
 * Reads a large file into memory that threads can share without copying. Returns undefined if the file is small, is
 * over `limit`, or does not have the size that it reports.
 */
function readShared(descriptor: number, limit: number): Buffer | undefined {
  const { size } = fstatSync(descriptor);
  if (size < MIN_SHARED_BYTES || size > limit) return undefined;
  const bytes = Buffer.from(new SharedArrayBuffer(size + 1));
  return readSync(descriptor, bytes, { position: 0 }) === size ? bytes.subarray(0, size) : undefined;
}

/** Reads a file, a pipe or a device. Throws an InputError after `limit` bytes, whatever size the file reports. */
export function readFileWithin(path: string | number, limit: number = LIMITS.fileBytes): Buffer {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  try {
    descriptor = typeof path === 'number' ? path : openSync(path, 'r');
    protectInput(path);
    const shared = descriptor === path ? undefined : readShared(descriptor, limit);
    if (shared) return shared;
    for (let total = 0; total <= limit;) {
      const chunk = Buffer.allocUnsafeSlow(1024 * 1024);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(length === chunk.length ? chunk : Buffer.from(chunk.subarray(0, length)));
      total += length;
    }
  } catch (error) {
    throw new InputError(
      `cannot read ${path}: ${WHY_UNREADABLE[getErrorCode(error) ?? ''] ?? getErrorMessage(error)}`,
    );
  } finally {
    if (descriptor !== undefined && descriptor !== path) closeSync(descriptor);
  }
  throw new InputError(`${path} is over the limit of ${formatCount(limit)} bytes: use a smaller file`);
}

/** Returns the protocol that uses the file at `path` in the spec as a schema, if any. */
function findSchemaOwner(path: FieldPath): Protocol | undefined {
  const place = path.map((key) => (typeof key === 'number' ? '*' : key)).join('.');
  return protocols.find(({ places }) => places.schemaFiles?.some((own) => `target.${own}` === place));
}

async function readSource(ref: FileRef, sources: Sources): Promise<SourceFile> {
  return ref.inline === undefined
    ? readUnpacked(ref, sources.file)
    : { name: 'inline', bytes: Buffer.from(ref.inline) };
}

/** Returns whether all of a file is secret. In a packed file, only the credentials are masked, as in a local run. */
function isSecretFile({ secretKeyRef }: FileRef): boolean {
  return secretKeyRef !== undefined && !isPackedSecret(secretKeyRef.name);
}

/** Reads the file that the spec references at `path`. A script or a schema is bundled with its imports. */
export async function loadFile(ref: FileRef, path: FieldPath, sources: Sources): Promise<InputFile> {
  const source = await readSource(ref, sources);
  let { bytes } = source;
  const owner = findSchemaOwner(path);
  if (path.at(-1) === 'script') bytes = await bundleScript(source, sources.directory);
  else if (owner) bytes = (await loadSchemaFiles(owner)).bundle(source, sources.directory, readFileWithin);
  return { name: source.name, bytes, secret: isSecretFile(ref) };
}

/** The maximum size of a Kubernetes Secret. Only a packed file can be larger. */
const MAX_MASKED_FILE_BYTES = 1024 * 1024;

/** Returns the strings to mask for a file from a Secret. `path` is the field of the spec that references the file. */
function listSecrets(file: InputFile, path: FieldPath): string[] {
  // The engine masks the cells of a data set itself, so that the column names stay readable.
  if (path[0] === 'data') return [];
  // A schema is not masked, because the names of its methods and fields appear in every result.
  if (findSchemaOwner(path)) return [];
  const bytes = toInputBuffer(file);
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1', 0, MAX_MASKED_FILE_BYTES);
  return path.at(-1) === 'script' ? listScriptTokens(text) : [text];
}

/** Reads the variables of `spec` and its k6 script, if it has one. The script's init code needs the variables. */
export async function gatherScriptInputs(spec: Spec, sources: Sources): Promise<Inputs> {
  const inputs: Inputs = { env: {}, secrets: [], files: new Map() };
  for (const [name, value = ''] of Object.entries(sources.inherited ?? {})) inputs.env[name] = value;
  for (const [index, variable] of (spec.env ?? []).entries()) {
    const value = variable.value ?? sources.value(variable, index);
    inputs.env[variable.name] = value;
    if (variable.valueFrom?.secretKeyRef) inputs.secrets.push(value);
  }
  if (!spec.k6) return inputs;
  const { script } = spec.k6;
  const { loadK6Script } = await import('./k6-script.js');
  const source = await readSource(script, sources);
  if (hasSiblings(script)) source.siblings = sources.siblings(script);
  const secret = isSecretFile(script);
  const bytes = await loadK6Script(source, { spec, directory: sources.directory, isSecret: secret }, inputs);
  inputs.files.set(getFileKey(script), { name: source.name, bytes, secret });
  return inputs;
}

/** Adds the files of `spec` other than its k6 script to `inputs`. An InputError names the field that failed. */
export async function gatherFiles(spec: Spec, sources: Sources, inputs: Inputs): Promise<void> {
  for (const { path, value: ref } of listFileRefs({ ...spec, k6: undefined })) {
    try {
      const file = inputs.files.get(getFileKey(ref)) ?? (await loadFile(ref, path, sources));
      inputs.files.set(getFileKey(ref), file);
      if (file.secret) for (const secret of listSecrets(file, path)) inputs.secrets.push(secret);
    } catch (error) {
      if (error instanceof InputError) error.message = `${formatPath(['spec', ...path])}: ${error.message}`;
      throw error;
    }
  }
}

/** Reads every variable and file that `spec` references. */
export async function gatherInputs(spec: Spec, sources: Sources): Promise<Inputs> {
  const inputs = await gatherScriptInputs(spec, sources);
  await gatherFiles(spec, sources, inputs);
  return inputs;
}
