import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { FileRef } from '../api/fields/file.js';
import { InputError } from '../runtime/errors.js';
import { readFileWithin, type Sources } from './inputs.js';
import type { Loaded } from './load.js';
import { isMapping } from './merge.js';
import { SET_BY_SHELLS } from './shell.js';

type KeyRefs = Pick<FileRef, 'configMapKeyRef' | 'secretKeyRef'>;

/** The error for a reference to a ConfigMap, a Secret or a volume that exists only on a cluster. */
export class NotHereError extends InputError {}

function describe({ configMapKeyRef, secretKeyRef }: KeyRefs, otherKey?: string): string {
  const { name = '', key = '' } = configMapKeyRef ?? secretKeyRef ?? {};
  return `the key "${otherKey ?? key}" of the ${configMapKeyRef ? 'ConfigMap' : 'Secret'} "${name}"`;
}

/** Returns the keys of the object that a reference names, each with its value and the encoding of that value. */
function listEntries(
  others: Loaded['others'],
  { configMapKeyRef, secretKeyRef }: KeyRefs,
): { key: string; value: unknown; encoding: BufferEncoding }[] {
  const { name } = configMapKeyRef ?? secretKeyRef ?? {};
  const [kind, plain, encoded] = configMapKeyRef
    ? ['ConfigMap', 'data', 'binaryData']
    : ['Secret', 'stringData', 'data'];
  const object = others.findLast(
    (other) => other.kind === kind && isMapping(other.metadata) && other.metadata.name === name,
  );
  return (
    [
      [plain, 'utf8'],
      [encoded, 'base64'],
    ] as const
  ).flatMap(([field, encoding]) => {
    const entries = object?.[field];
    return Object.entries(isMapping(entries) ? entries : {}).map(([key, value]) => ({
      key,
      value,
      encoding,
    }));
  });
}

function lookUp(
  others: Loaded['others'],
  ref: KeyRefs,
  key = (ref.configMapKeyRef ?? ref.secretKeyRef)?.key,
): Buffer | undefined {
  const entry = listEntries(others, ref).find((one) => one.key === key);
  if (entry?.value === undefined) return undefined;
  if (typeof entry.value === 'string') return Buffer.from(entry.value, entry.encoding);
  throw new InputError(`${describe(ref, key)} must be a string: put it in quotes`);
}

/** Returns the sources of a local run: the manifest file, the files next to it, and the shell's environment. */
export function createLocalSources(
  { others, directory, includesShell }: Pick<Loaded, 'others' | 'directory' | 'includesShell'>,
  shell: NodeJS.ProcessEnv,
): Sources {
  return {
    directory,
    inherited: includesShell ? shell : undefined,
    siblings: (ref) =>
      new Map(listEntries(others, ref).map(({ key }) => [key, lookUp(others, ref, key) ?? Buffer.alloc(0)])),
    value: ({ name, valueFrom = {} }) => {
      const isShells = SET_BY_SHELLS.test(name);
      const value = lookUp(others, valueFrom)?.toString() ?? (isShells ? undefined : shell[name]);
      if (value !== undefined) return value;
      const fix = isShells
        ? `rename ${name}, because the shell has a ${name} of its own`
        : `set ${name} in the shell`;
      throw new NotHereError(
        `${name} comes from ${describe(valueFrom)}: add that to the manifest's file, or ${fix}`,
      );
    },
    file: (ref) => {
      if (ref.path && isAbsolute(ref.path) && !existsSync(ref.path))
        throw new NotHereError(`cannot read ${ref.path}: there is no such file`);
      if (ref.path !== undefined) {
        const path = resolve(directory, ref.path);
        return { name: ref.path, bytes: readFileWithin(path), path };
      }
      const bytes = lookUp(others, ref);
      if (bytes) return { name: (ref.configMapKeyRef ?? ref.secretKeyRef)?.key ?? '', bytes };
      throw new NotHereError(`${describe(ref)} is not in the manifest's file: add it there, or use a path`);
    },
  };
}
