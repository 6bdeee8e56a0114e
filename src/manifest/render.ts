import { isAbsolute } from 'node:path';
import { stringify } from 'yaml';
import type { FileRef } from '../api/fields/file.js';
import { LIMITS } from '../api/limits.js';
import type { Manifest } from '../api/resource/loadtest.js';
import { getInputFile, toInputBuffer, type InputFile } from '../api/spec/inputs.js';
import type { Spec } from '../api/spec/spec.js';
import { getFileKey, listFileRefs } from '../api/spec/walk.js';
import { loadTable } from '../engine/data/feed.js';
import { SpecCredentials } from '../engine/secrets/spec-credentials.js';
import { stringifyValue } from '../engine/templates/template.js';
import { addPlace, formatPath, InputError, type FieldPath } from '../runtime/errors.js';
import { decodeBody } from '../text/charset.js';
import { findCredentials } from '../text/find-credentials.js';
import { withEscapedStrings } from './escaped-strings.js';
import { loadFile } from './inputs.js';
import { bundleHoldsCredential, variableHoldsCredential } from './k6-credentials.js';
import { previewTest, type Inspected } from './k6-test.js';
import type { Loaded } from './load.js';
import { isMapping, withValue, type Mapping } from './merge.js';
import { rewriteStrayEscapes } from './misreadings.js';
import { protectNulls } from './nulls.js';
import {
  encodeFile,
  measureKubectlJson,
  packFile,
  packVariable,
  toObjectKey,
  type PackedFile,
} from './pack.js';
import { createLocalSources } from './sources.js';

/** The size limit of annotations. Without `--server-side`, `kubectl apply` copies an object into an annotation. */
const MAX_ANNOTATION_BYTES = 256 * 1024;
const MIB = 1024 * 1024;

interface Rendered {
  /** The objects that the LoadTest needs. They must be applied first. */
  objects: Mapping[];
  manifest: Manifest;
  /** The test with what its k6 script revealed, if it has a script that is on this machine. */
  inspected?: Inspected;
}

/** Returns whether the file that the spec references at `path` contains a credential or a private key. */
function holdsCredential(file: InputFile, path: FieldPath, spec: Spec): boolean {
  if (path.join('.') === 'target.tls.key') return true;
  if (path[0] === 'k6') return bundleHoldsCredential(file.bytes);
  // A schema has field names, but no values.
  if (path.at(-2) === 'protos') return false;
  const set = path[0] === 'data' ? spec.data?.[Number(path[1])] : undefined;
  if (set) {
    const inputs = { env: {}, secrets: [], files: new Map([[getFileKey(set), file]]) };
    const { columns, rows } = loadTable(spec, set, inputs);
    const credentials = new SpecCredentials(spec);
    if (columns.some((column) => credentials.isCredential(`data.${set.name}`, column, ''))) return true;
    for (const row of rows) if (findCredentials(stringifyValue(row)).length > 0) return true;
  }
  return findCredentials(decodeBody(toInputBuffer(file)), path.at(-1) === 'script').length > 0;
}

/** Returns the error for a file that cannot be packed. `field` is the field of the manifest that references it. */
function createSizeError(problem: string, file: InputFile, field: FieldPath): InputError {
  return new InputError(`${problem}. Copy the file to a PersistentVolumeClaim, set ${formatPath([...field, 'path'])} to /mnt/files/${toObjectKey(file)}, and mount the claim:

spec:
  workers:
    pod:
      volumes:
        - { name: files, persistentVolumeClaim: { claimName: load-test-files, readOnly: true } }
      volumeMounts:
        - { name: files, mountPath: /mnt/files, readOnly: true }`);
}

/** Matches an import that is not built in, or a call of `open`. */
const USES_FILES = /\b(?:from|import|require)\s*\(?\s*['"](?!k6[/'"]|https:)|(?<![.\w])open\s*\(/;

/** Returns whether a file is on this machine, or is an inline k6 script that uses files on this machine. */
function needsPacking({ path, inline = '' }: FileRef, field: FieldPath): boolean {
  return path === undefined ? field[0] === 'k6' && USES_FILES.test(inline) : !isAbsolute(path);
}

/** Returns a key that is the same for all fields that bundle a file, and search it for credentials, in the same way. */
function getUsageKey(path: FieldPath): string {
  return path[0] === 'data' ? formatPath(path) : String(path.findLast((key) => typeof key === 'string'));
}

/**
 * Packs each file that has a relative path into ConfigMaps, or into Secrets if the file contains a credential. The
 * name of each object includes a hash of the file.
 */
export async function render(loaded: Loaded): Promise<Rendered> {
  const { spec, metadata } = loaded.manifest;
  const inspected: Inspected = isAbsolute(spec.k6?.script.path ?? '') ? loaded : await previewTest(loaded);
  const scriptInputs = inspected.script?.inputs;
  const sources = createLocalSources(loaded, {});
  const byUsage = new Map<string, PackedFile>();
  const bySource = new Map<string, PackedFile>();
  let totalBytes = 0;

  const pack = (file: InputFile, path: FieldPath): PackedFile => {
    const field = ['spec', ...path];
    // The size is checked first, because the search for credentials takes longer.
    const encoded = encodeFile(file);
    if (!encoded) {
      const problem = `${file.name} is over the limit of ${LIMITS.packedFileBytes / MIB} MiB for a packed file, even when compressed`;
      throw createSizeError(problem, file, field);
    }
    const packed = packFile(encoded, holdsCredential(file, path, spec) ? 'Secret' : 'ConfigMap', metadata);
    if (!bySource.has(getFileKey(packed.source))) totalBytes += encoded.bytes.length;
    if (totalBytes > LIMITS.packedTestBytes) {
      const problem = `with ${file.name}, the test's packed files are over the limit of ${LIMITS.packedTestBytes / MIB} MiB in total, even when compressed`;
      throw createSizeError(problem, file, field);
    }
    bySource.set(getFileKey(packed.source), packed);
    return packed;
  };

  let manifest: unknown = withValue(protectNulls(loaded.manifest), ['status'], null);
  for (const { path, value: ref } of listFileRefs(spec)) {
    if (!needsPacking(ref, path)) continue;
    const [field, usage] = [['spec', ...path], `${getUsageKey(path)}:${ref.path ?? ''}`];
    try {
      const read = (): InputFile | Promise<InputFile> =>
        path[0] === 'k6' && scriptInputs ? getInputFile(scriptInputs, ref) : loadFile(ref, path, sources);
      const packed = byUsage.get(usage) ?? pack(await read(), path);
      byUsage.set(usage, packed);
      for (const [key, value] of Object.entries({ path: null, inline: null, ...packed.source }))
        manifest = withValue(manifest, [...field, key], value);
    } catch (error) {
      throw addPlace(formatPath(field), error);
    }
  }
  // With k6, credentials are given on the command line. Anyone who can read a LoadTest can read its literal values.
  for (const [index, { name, value }] of (spec.k6 ? (spec.env ?? []) : []).entries()) {
    if (value === undefined || !variableHoldsCredential(name, value)) continue;
    const packed = packVariable(name, value, metadata);
    bySource.set(getFileKey(packed.source), packed);
    manifest = withValue(manifest, ['spec', 'env', index], { name, valueFrom: packed.source });
  }
  const objects = [...bySource.values()].flatMap((packed) => packed.objects);
  return {
    objects: [...loaded.others, ...objects],
    manifest: manifest as Manifest,
    ...(scriptInputs && { inspected }),
  };
}

/** Returns a warning if `object` is too large for `kubectl apply`. An object that `render` packed never is. */
export function findSizeWarning(object: unknown): string | undefined {
  // The 200 bytes are room for the annotation's name and the namespace.
  if (!isMapping(object) || measureKubectlJson(object) + 200 <= MAX_ANNOTATION_BYTES) return undefined;
  return `a ${String(object.kind)} is too large for a plain "kubectl apply": add --server-side`;
}

/** Serializes documents for Kubernetes, which reads YAML 1.1 and so needs quotes around words such as `no` and `on`. */
export function toYaml(documents: readonly unknown[]): string {
  const options = {
    compat: 'yaml-1.1',
    lineWidth: 0,
    aliasDuplicateObjects: false,
    customTags: withEscapedStrings,
  } as const;
  return rewriteStrayEscapes(documents.map((document) => stringify(document, options)).join('---\n'));
}
