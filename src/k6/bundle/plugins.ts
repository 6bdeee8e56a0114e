import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import type { Loader, Plugin } from 'esbuild';
import { didYouMean } from '../../text/suggest.js';
import { isBuiltInModule, listBuiltInModules, loadBuiltInModule } from '../modules/registry.js';

export const BUILT_IN = 'built-in';
const EXTENSIONS = ['', '.js', '.ts', '.mjs', '.cjs', '.json'];

function explainUnsupported(path: string): string {
  const refusal = `the module "${path}" is not supported`;
  if (/^k6\/(experimental\/)?browser/.test(path)) return `${refusal}: Onrush does not drive a browser`;
  if (path.startsWith('k6/x/')) return `${refusal}: Onrush does not load k6 extensions`;
  if (path.endsWith('/grpc')) return `${refusal}: test gRPC with Onrush's own steps or scripts`;
  if (!path.startsWith('k6'))
    return `${refusal}: Onrush fetches no remote modules. Save the file next to the script, and import it by its path`;
  const hint = didYouMean(path, listBuiltInModules());
  return hint ? `${refusal}.${hint}` : refusal;
}

/** The name of an export, and of the built-in module that should have it. */
export interface Member {
  module: string;
  name: string;
}

/** Returns the code that reads a member. A bundle has it only if the script uses the member. */
export function writeImport({ module, name }: Member): string {
  return `$k6import(${JSON.stringify(module)}, ${JSON.stringify(name)})`;
}

/** Writes a module that exports the members of a built-in one, so that esbuild can check and link each import. */
async function writeFacade(specifier: string, assumed: readonly Member[]): Promise<string> {
  const own = /\w+(?=\/[\d.]+\/)|\w+$/.exec(specifier)?.[0] ?? 'module';
  const names = new Set(Object.keys(await loadBuiltInModule(specifier)));
  for (const { module, name } of assumed) if (module === specifier) names.add(name);
  return [...names]
    .map((name) => {
      const variable = name !== 'default' ? name : names.has(own) ? `${own}Module` : own;
      const value = `/* @__PURE__ */ ${writeImport({ module: specifier, name })}`;
      return `const ${variable} = ${value}; export { ${variable} as ${name} };`;
    })
    .join('\n');
}

/**
 * Links k6's modules, adds their names to `used`, and refuses those that are not supported. The members in `assumed`
 * can be imported although they do not exist.
 */
export function linkBuiltIns(used: Set<string>, assumed: readonly Member[]): Plugin {
  return {
    name: 'k6 modules',
    setup(build) {
      build.onResolve(
        { filter: /^(k6($|\/)|https?:|(github|cdnjs)\.com\/|jslib\.k6\.io\/)/ },
        ({ path, kind }) => {
          if (!isBuiltInModule(path)) return { errors: [{ text: explainUnsupported(path) }] };
          used.add(path);
          return kind === 'require-call' ? { external: true } : { path, namespace: BUILT_IN };
        },
      );
      build.onLoad({ filter: /./, namespace: BUILT_IN }, async ({ path }) => ({
        contents: await writeFacade(path, assumed),
      }));
      // A library may require one of Node's modules in a branch that never runs in k6, so that fails only if it runs.
      build.onResolve({ filter: /^[\w:/]+$/ }, async ({ path, kind, importer, resolveDir, pluginData }) => {
        if (!isBuiltin(path) || pluginData !== undefined) return undefined;
        const installed = await build.resolve(path, { kind, importer, resolveDir, pluginData: true });
        if (installed.errors.length === 0) return undefined;
        if (kind === 'require-call') return { external: true };
        return {
          errors: [{ text: `the module "${path}" is not supported: k6 scripts cannot use Node's modules` }],
        };
      });
    },
  };
}

function chooseLoader(path: string): Loader {
  if (path.endsWith('.json')) return 'json';
  return /\.[cm]?js$/.test(path) ? 'js' : 'ts';
}

/**
 * Loads the files that are in memory, by their path from `directory`. If `isComplete`, nothing is read from the disk.
 */
export function loadFromMemory(
  files: ReadonlyMap<string, string | Uint8Array>,
  { directory, isComplete }: { directory: string; isComplete: boolean },
): Plugin {
  return {
    name: 'files in memory',
    setup(build) {
      build.onResolve({ filter: /./ }, ({ path, resolveDir }) => {
        const wanted = posix.relative(directory, posix.resolve(resolveDir, path));
        const name =
          /^[./]/.test(path) && EXTENSIONS.map((end) => wanted + end).find((one) => files.has(one));
        if (name) return { path: posix.join(directory, name) };
        return isComplete ? { errors: [{ text: `Could not resolve "${path}"` }] } : undefined;
      });
      build.onLoad({ filter: /./, namespace: 'file' }, ({ path }) => {
        const contents = files.get(posix.relative(directory, path));
        return contents === undefined ? undefined : { contents, loader: chooseLoader(path) };
      });
    },
  };
}

/** As in k6, the `type` and `sideEffects` of a package.json above the script do not apply to the script's own files. */
export const IGNORE_OWN_PACKAGE: Plugin = {
  name: 'own files',
  setup(build) {
    build.onResolve({ filter: /^\./ }, async ({ path, kind, importer, resolveDir, pluginData }) => {
      if (pluginData !== undefined || importer.includes('/node_modules/')) return undefined;
      const resolved = await build.resolve(path, { kind, importer, resolveDir, pluginData: true });
      return resolved.namespace === 'file' ? { path: resolved.path } : undefined;
    });
  },
};
