import { basename, dirname, resolve } from 'node:path';
import type { BuildFailure, BuildOptions, BuildResult, Message } from 'esbuild';
import type { SourceFile } from '../../api/spec/inputs.js';
import { InputError } from '../../runtime/errors.js';
import { protectInput } from '../../runtime/files.js';
import { decodeText } from '../../text/decode.js';
import type { Bundle } from '../vu/script.js';
import { isBundle, parseBundle } from './format.js';
import {
  BUILT_IN,
  IGNORE_OWN_PACKAGE,
  linkBuiltIns,
  loadFromMemory,
  writeImport,
  type Member,
} from './plugins.js';

const MAX_LISTED_ERRORS = 10;

const OPTIONS = {
  bundle: true,
  write: false,
  metafile: true,
  platform: 'browser',
  target: 'es2022',
  // The transform relies on this syntax being rewritten.
  supported: {
    'optional-chain': false,
    'async-generator': false,
    'for-await': false,
    'dynamic-import': false,
    hashbang: false,
  },
  define: { 'import.meta.resolve': '__resolveImport', 'import.meta': '{}' },
  keepNames: true,
  // As in k6, a tsconfig.json has no effect.
  tsconfigRaw: {},
  legalComments: 'none',
  outfile: 'bundle.js',
  sourcemap: 'external',
  sourcesContent: false,
  logLevel: 'silent',
} satisfies BuildOptions;

type Build = BuildResult<typeof OPTIONS>;

function listErrors(error: unknown): Message[] {
  return error instanceof Error && 'errors' in error ? (error as BuildFailure).errors : [];
}

/** Returns the member of a built-in module that a message reports as missing. A message has no code, only a text. */
function findMissingMember({ text }: Message): Member | undefined {
  const [, module] = new RegExp(`[Nn]o matching export in "${BUILT_IN}:(.+?)"`).exec(text) ?? [];
  const [, name] = /[Ii]mport "(.+?)"/.exec(text) ?? [];
  return module && name ? { module, name } : undefined;
}

function describeError(error: Message, hint: string): string {
  const { location, text } = error;
  const place = location ? `${location.file}:${location.line}:${location.column + 1}: ` : '';
  const member = findMissingMember(error);
  if (member)
    return `${place}the module "${member.module}" has no export "${member.name}" that Onrush supports`;
  return `${place}${text}${text.startsWith('Could not resolve') ? hint : ''}`;
}

/** Only one format allows `await` at the top level, and only the other allows sloppy code. */
async function buildInEitherFormat(options: BuildOptions & typeof OPTIONS): Promise<Build> {
  const { build } = await import('esbuild');
  return build({ ...options, format: 'cjs' }).catch((error: unknown) => {
    if (!listErrors(error).some(({ text }) => text.startsWith('Top-level await'))) throw error;
    return build({ ...options, format: 'esm' });
  });
}

/**
 * Builds a script, and returns the errors about the missing members that it uses. Scripts often import a type, such as
 * `Response` of `k6/http`, and never use it. That is no error.
 */
async function buildWithUnusedImports(
  build: (assumed: Member[]) => Promise<Build>,
): Promise<{ built: Build; missing: Message[] }> {
  let errors: Message[] = [];
  const built = await build([]).catch((error: unknown) => {
    errors = listErrors(error);
    const assumed = errors.flatMap((one) => findMissingMember(one) ?? []);
    if (assumed.length === 0) throw error;
    return build(assumed);
  });
  const used = errors.filter((error) => {
    const member = findMissingMember(error);
    return member && built.outputFiles.some(({ text }) => text.includes(writeImport(member)));
  });
  // For a missing member of `import * as`, esbuild only warns.
  return { built, missing: [...used, ...built.warnings.filter(findMissingMember)] };
}

function refuseScript(errors: readonly Message[], hint: string): never {
  throw new InputError(
    errors
      .slice(0, MAX_LISTED_ERRORS)
      .map((error) => describeError(error, hint))
      .join('\n'),
  );
}

/**
 * Bundles a k6 script with its imports, unless it is a bundle already. Imports are read from `source.siblings` if it is
 * set, and otherwise from the disk. Rejects with an InputError that names each unsupported import.
 */
export async function bundleK6Script(source: SourceFile, directory: string): Promise<Bundle> {
  const { bytes, path, siblings } = source;
  if (isBundle(bytes)) return parseBundle(bytes);
  const name = basename(path ?? source.name);
  const root = siblings ? '/' : resolve(path ? dirname(path) : directory);
  const files = new Map<string, string | Uint8Array>([...(siblings ?? []), [name, decodeText(bytes)]]);
  const modules = new Set<string>();
  const build = (assumed: Member[]): Promise<Build> =>
    buildInEitherFormat({
      ...OPTIONS,
      stdin: {
        contents: `import * as script from ${JSON.stringify(`./${name}`)}; $k6export(script);`,
        resolveDir: root,
      },
      absWorkingDir: root,
      plugins: [
        linkBuiltIns(modules, assumed),
        loadFromMemory(files, { directory: root, isComplete: siblings !== undefined }),
        IGNORE_OWN_PACKAGE,
      ],
    });
  const hint = siblings
    ? '. Add the file to the script\'s ConfigMap, or use "onrush apply", which bundles imports'
    : '. Check the path, or install the package next to the script';
  const { built, missing } = await buildWithUnusedImports(build).catch((error: unknown) => {
    if (listErrors(error).length === 0) throw error;
    return refuseScript(listErrors(error), hint);
  });
  if (missing.length > 0) refuseScript(missing, hint);
  if (!siblings)
    for (const imported of Object.keys(built.metafile.inputs)) protectInput(resolve(root, imported));
  const [map = '', code = ''] = built.outputFiles.map(({ text }) => text);
  return { name, code, map, modules: [...modules].sort(), files: new Map() };
}
