import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { FileRef } from '../api/fields/file.js';
import { InputError } from '../runtime/errors.js';
import { readFileWithin, type Sources } from './inputs.js';
import type { Loaded } from './load.js';
import { isMapping } from './merge.js';

type KeyRefs = Pick<FileRef, 'configMapKeyRef' | 'secretKeyRef'>;

/** The error for a reference to a ConfigMap, a Secret or a volume that exists only on a cluster. */
export class NotHereError extends InputError {}

/** Matches the variables that shells and operating systems set automatically. */
export const SET_BY_SHELLS =
  /^(?:PWD|OLDPWD|PATH|HOME|USER|USERNAME|USERDOMAIN|LOGNAME|MAIL|SHELL|LANG|TERM|HOSTNAME|UID|TMP|TEMP|TMPDIR|OS)$/;

function describe({ configMapKeyRef, secretKeyRef }: KeyRefs): string {
  const { name = '', key = '' } = configMapKeyRef ?? secretKeyRef ?? {};
  return `the key "${key}" of the ${configMapKeyRef ? 'ConfigMap' : 'Secret'} "${name}"`;
}

function lookUp(others: Loaded['others'], { configMapKeyRef, secretKeyRef }: KeyRefs): Buffer | undefined {
  const { name, key = '' } = configMapKeyRef ?? secretKeyRef ?? {};
  const [kind, plain, encoded] = configMapKeyRef
    ? ['ConfigMap', 'data', 'binaryData']
    : ['Secret', 'stringData', 'data'];
  const object = others.findLast(
    (other) => other.kind === kind && isMapping(other.metadata) && other.metadata.name === name,
  );
  for (const [field, encoding] of [
    [plain, 'utf8'],
    [encoded, 'base64'],
  ] as const) {
    const entries = object?.[field];
    const value = isMapping(entries) && Object.hasOwn(entries, key) ? entries[key] : undefined;
    if (typeof value === 'string') return Buffer.from(value, encoding);
    if (value !== undefined)
      throw new InputError(
        `${describe({ configMapKeyRef, secretKeyRef })} must be a string: put it in quotes`,
      );
  }
  return undefined;
}

/** Returns the sources of a local run: the manifest file, the files next to it, and the shell's environment. */
export function createLocalSources(
  { others, directory }: Pick<Loaded, 'others' | 'directory'>,
  shell: NodeJS.ProcessEnv,
): Sources {
  return {
    directory,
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
