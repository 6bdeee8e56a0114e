import { basename, dirname, resolve } from 'node:path';
import type { BuildFailure } from 'esbuild';
import type { SourceFile } from '../api/spec/inputs.js';
import { InputError } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { decodeText } from '../text/decode.js';

/** A banner that marks a bundle, and defines the `require` that bundled CommonJS packages expect. */
const BANNER = `/* onrush bundle */ import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(process.cwd() + '/');`;

function isBuildFailure(error: unknown): error is BuildFailure {
  return error instanceof Error && 'errors' in error;
}

/** Bundles a script and its local and npm imports into one ES module. Source map paths are relative to `directory`. */
export async function bundleScript(
  { name, bytes, path }: SourceFile,
  directory: string,
): Promise<Uint8Array> {
  const contents = decodeText(bytes);
  if (contents.startsWith(BANNER)) return bytes;
  const { build } = await import('esbuild');
  try {
    const { outputFiles, metafile } = await build({
      stdin: {
        contents,
        loader: 'ts',
        sourcefile: basename(name),
        resolveDir: path ? dirname(path) : directory,
      },
      absWorkingDir: resolve(directory),
      bundle: true,
      write: false,
      metafile: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      banner: { js: BANNER },
      sourcemap: 'inline',
      sourcesContent: false,
      logLevel: 'silent',
    });
    for (const imported of Object.keys(metafile.inputs)) protectInput(resolve(directory, imported));
    if (!Object.values(metafile.outputs)[0]?.exports.includes('default'))
      throw new InputError(
        `${name} has no default export: write "export default async function (context) { … }"`,
      );
    return outputFiles[0]?.contents ?? new Uint8Array();
  } catch (error) {
    const [first] = isBuildFailure(error) ? error.errors : [];
    if (!first) throw error;
    const place = first.location
      ? `${first.location.file}:${first.location.line}:${first.location.column + 1}: `
      : '';
    // The error from esbuild has no code for an unresolved import, so its text is matched.
    if (/^Could not resolve "(?:k6\b|https:\/\/jslib\.k6\.io)/.test(first.text))
      throw new InputError(
        `${name} is a k6 script: run it with "onrush run ${name}", or set spec.k6.script instead of scenarios`,
      );
    const hint = first.text.startsWith('Could not resolve')
      ? '. Install it next to the script; on a cluster, apply through "onrush render"'
      : '';
    throw new InputError(`${place}${first.text}${hint}`);
  }
}
