import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { FileRef } from '../api/fields/file.js';
import { LIMITS } from '../api/limits.js';
import { bufferOf, type InputFile, type Inputs, type SourceFile } from '../api/spec/inputs.js';
import { protocols, type Protocol } from '../api/spec/protocols.js';
import type { EnvVar, Spec } from '../api/spec/spec.js';
import { fileKey, filesOf } from '../api/spec/walk.js';
import { listScriptTokens } from '../engine/secrets/script-strings.js';
import { loadSchemaFiles } from '../protocols/protocol.js';
import { codeOf, formatPath, InputError, messageOf, type FieldPath } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { formatCount } from '../text/format.js';
import { bundleScript } from './bundle.js';

/** Ends the name of a file that `onrush render` has compressed to fit a ConfigMap. */
export const PACKED_SUFFIX = '.onrush.gz';

/** The name of a Secret that `onrush render` made. Only the credentials in its file are masked, as in a local run. */
const PACKED_SECRET = /-packed-[\da-f]{12}$/;

/** Where a spec's references lead: into a pod's mounts, or to the files around a manifest. */
export interface Sources {
  /** The value of an entry of `spec.env` that has `valueFrom`. */
  value: (variable: EnvVar, index: number) => string;
  /** A file that is not inline. */
  file: (ref: FileRef) => SourceFile;
  /** Where an inline script's imports are looked for. */
  directory: string;
}

const WHY_UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'it may not be read',
};

const MIN_SHARED_BYTES = 4 * 1024 * 1024;

/** A large file, in memory that threads share rather than copy. Undefined for any other, or if its size is not as stated. */
function readShared(descriptor: number, limit: number): Buffer | undefined {
  const { size } = fstatSync(descriptor);
  if (size < MIN_SHARED_BYTES || size > limit) return undefined;
  const bytes = Buffer.from(new SharedArrayBuffer(size + 1));
  return readSync(descriptor, bytes, { position: 0 }) === size ? bytes.subarray(0, size) : undefined;
}

/** Reads a file, a pipe or a device, and stops at `limit` whatever size it claims to have. */
export function readFileWithin(path: string | number, limit: number = LIMITS.fileBytes): Buffer {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  try {
    descriptor = typeof path === 'number' ? path : openSync(path, 'r');
    protectInput(descriptor);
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
    throw new InputError(`cannot read ${path}: ${WHY_UNREADABLE[codeOf(error) ?? ''] ?? messageOf(error)}`);
  } finally {
    if (descriptor !== undefined && descriptor !== path) closeSync(descriptor);
  }
  throw new InputError(`${path} is over the limit of ${formatCount(limit)} bytes: use a smaller file`);
}

function unpacked(source: SourceFile): SourceFile {
  if (!source.name.endsWith(PACKED_SUFFIX)) return source;
  try {
    return {
      name: source.name.slice(0, -PACKED_SUFFIX.length),
      bytes: gunzipSync(source.bytes, { maxOutputLength: LIMITS.fileBytes }),
    };
  } catch (error) {
    throw new InputError(
      `${source.name} cannot be unpacked (${messageOf(error)}): render the manifest again`,
    );
  }
}

/** The protocol whose schema the file at `path` in the spec describes, if it describes one. */
function findSchemaOwner(path: FieldPath): Protocol | undefined {
  const place = path.map((key) => (typeof key === 'number' ? '*' : key)).join('.');
  return protocols.find(({ places }) => places.schemaFiles?.some((own) => `target.${own}` === place));
}

/** Reads the file that is named at `path` in the spec. A script or a schema comes with its imports. */
export async function loadFile(ref: FileRef, path: FieldPath, sources: Sources): Promise<InputFile> {
  const source =
    ref.inline === undefined
      ? unpacked(sources.file(ref))
      : { name: 'inline', bytes: Buffer.from(ref.inline) };
  let { bytes } = source;
  const owner = findSchemaOwner(path);
  if (path.at(-1) === 'script') bytes = await bundleScript(source, sources.directory);
  else if (owner) bytes = (await loadSchemaFiles(owner)).bundle(source, sources.directory, readFileWithin);
  const secret = ref.secretKeyRef !== undefined && !PACKED_SECRET.test(ref.secretKeyRef.name);
  return { name: source.name, bytes, secret };
}

/** A Kubernetes Secret holds no more than this, unless its file was packed. */
const MAX_MASKED_FILE_BYTES = 1024 * 1024;

/** What must not be printed of a file that comes from a Secret, and is named at `path` in the spec. */
function secretsIn(file: InputFile, path: FieldPath): string[] {
  // The engine masks a data set's cells, which leaves the names of its columns readable.
  if (path[0] === 'data') return [];
  // The names of a service's methods and fields are in every result.
  if (findSchemaOwner(path)) return [];
  const bytes = bufferOf(file);
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1', 0, MAX_MASKED_FILE_BYTES);
  return path.at(-1) === 'script' ? listScriptTokens(text) : [text];
}

/** Reads all that `spec` refers to. An InputError names the field. */
export async function gatherInputs(spec: Spec, sources: Sources): Promise<Inputs> {
  const inputs: Inputs = { env: {}, secrets: [], files: new Map() };
  for (const [index, variable] of (spec.env ?? []).entries()) {
    const value = variable.value ?? sources.value(variable, index);
    inputs.env[variable.name] = value;
    if (variable.valueFrom?.secretKeyRef) inputs.secrets.push(value);
  }
  for (const { path, value: ref } of filesOf(spec)) {
    try {
      const file = inputs.files.get(fileKey(ref)) ?? (await loadFile(ref, path, sources));
      inputs.files.set(fileKey(ref), file);
      if (file.secret) for (const secret of secretsIn(file, path)) inputs.secrets.push(secret);
    } catch (error) {
      if (error instanceof InputError) error.message = `${formatPath(['spec', ...path])}: ${error.message}`;
      throw error;
    }
  }
  return inputs;
}
