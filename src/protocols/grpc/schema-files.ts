import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { LIMITS } from '../../api/limits.js';
import { listWrittenSteps } from '../../api/spec/flows.js';
import type { SourceFile } from '../../api/spec/inputs.js';
import { getFileKey } from '../../api/spec/walk.js';
import { InputError } from '../../runtime/errors.js';
import type { SchemaFiles } from '../protocol.js';
import { listProtoImports, packProtos, readProtoTexts } from './proto-files.js';

/** Returns `directory` and all of its ancestors. */
function listAncestors(current: string): string[] {
  return dirname(current) === current ? [current] : [current, ...listAncestors(dirname(current))];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * Bundles a `.proto` file with all of its imports. Searches for an import in the file's directory and its ancestors,
 * and then in `directory`. An import that is not found is skipped, because most such imports only define options. A
 * missing type is reported later.
 */
function bundleProto(
  { name, bytes, path }: SourceFile,
  directory: string,
  read: (path: string) => Uint8Array,
): Uint8Array {
  const [own, ...packed] = readProtoTexts(name, bytes) ?? [];
  if (!own || packed.length > 0) return bytes;
  const files = [own];
  const directories = [...(path ? listAncestors(dirname(path)) : []), directory];
  const seen = new Set([path]);
  for (const { text } of files) {
    for (const imported of listProtoImports(text)) {
      if (!imported.endsWith('.proto') || imported.startsWith('google/protobuf/')) continue;
      const found = directories.map((current) => join(current, imported)).find(isFile);
      if (found === undefined || seen.has(found)) continue;
      if (seen.add(found).size > LIMITS.protoImports)
        throw new InputError(`${name} imports more than ${LIMITS.protoImports} files: use a descriptor set`);
      files.push(...(readProtoTexts(imported, read(found)) ?? []));
    }
  }
  return files.length === 1 ? bytes : packProtos(files);
}

export const schemaFiles: SchemaFiles = {
  bundle: bundleProto,
  async check(spec, { files }) {
    const refs = spec.target?.grpc?.protos;
    if (!refs) {
      const remark =
        'The gRPC calls were not checked, because only the server has their schema: run "onrush try" to check them';
      return { remarks: listWrittenSteps(spec).some(({ value }) => value.grpc) ? [remark] : [] };
    }
    const protos = refs.flatMap((ref) => files.get(getFileKey(ref)) ?? []);
    if (protos.length < refs.length) return {};
    return { problems: (await import('./check-calls.js')).findGrpcCallProblems(spec, protos) };
  },
};
