import type { FileRef } from '../fields/file.js';

/**
 * Returns the name of the object that holds one part of a file. `index` starts at 0. The first part has the name that
 * the spec contains, so that Kustomize can match the reference to an object when it adds a prefix.
 */
export function formatPartName(name: string, index: number): string {
  return index === 0 ? name : `${name}-${index + 1}`;
}

/** Returns a reference to each part of a file, in order. A file that is not split is its own only part. */
export function listFileParts(ref: FileRef): FileRef[] {
  const field = ref.secretKeyRef ? 'secretKeyRef' : 'configMapKeyRef';
  const source = ref[field];
  if (!source?.parts) return [ref];
  return Array.from({ length: source.parts.count }, (_part, index) => ({
    [field]: { name: formatPartName(source.name, index), key: source.key },
  }));
}

/** Returns whether a k6 script is a key of one ConfigMap or Secret, whose other keys the script may import and open. */
export function hasSiblings({ configMapKeyRef, secretKeyRef }: FileRef): boolean {
  const source = configMapKeyRef ?? secretKeyRef;
  return source !== undefined && source.parts === undefined;
}
