import ts from 'typescript';
import { expect, onTestFinished, test } from 'vitest';
import { bundleK6Script } from '../../../../src/k6/bundle/bundle.js';
import { parseBundle, serializeBundle } from '../../../../src/k6/bundle/format.js';
import { inspectScript } from '../../../../src/k6/inspect.js';
import { listBuiltInModules, loadBuiltInModule } from '../../../../src/k6/modules/registry.js';
import { bundleCode, writeScript } from '../../../support/k6-vu.js';

const toFiles = (texts) => new Map(Object.entries(texts).map(([name, text]) => [name, Buffer.from(text)]));

async function inspect(code, files = {}, opened = {}) {
  const readFile = (path) => toFiles(opened).get(path);
  return inspectScript(await bundleCode(code, files), { env: { NAME: 'x' }, readFile });
}

test.each([
  [
    "import { browser } from 'k6/browser';",
    /"k6\/browser" is not supported: Onrush does not drive a browser/,
  ],
  ["import sql from 'k6/x/sql';", /"k6\/x\/sql" is not supported: Onrush does not load k6 extensions/],
  ["require('k6/net/grpc');", /"k6\/net\/grpc" is not supported/],
  ["import 'k6/experimental/redis';", /"k6\/experimental\/redis" is not supported/],
  ["import 'k6/htpp';", /"k6\/htpp" is not supported\. Did you mean "k6\/http"/],
  [
    "import 'https://example.com/lib.js';",
    /"https:\/\/example\.com\/lib\.js" is not supported: Onrush fetches no/,
  ],
  ["import 'https://jslib.k6.io/httpx/0.1.0/index.js';", /httpx.* is not supported/],
  ["import fs from 'node:fs';", /"node:fs" is not supported: k6 scripts cannot use Node's modules/],
  ["import { slep } from 'k6'; slep();", /the module "k6" has no export "slep"/],
  ["import * as k6 from 'k6'; k6.slep();", /the module "k6" has no export "slep"/],
  ["import './missing.js';", /Could not resolve "\.\/missing\.js"/],
])('%s is refused with its file and line', async (line, message) => {
  const refusal = bundleCode("import './lib/a.js';", { 'lib/a.js': `// first\n${line}` });
  await expect(refusal).rejects.toThrow(message);
  await expect(refusal).rejects.toThrow(/^lib\/a\.js:2:\d+: /);
});

test('an import that a module lacks is refused only if it is used', async () => {
  const imports = "import http, { Response, Params as P } from 'k6/http'; import { JSONObject } from 'k6';";
  const { inspection } = await inspect(`${imports} export const options = { get: typeof http.get };`);
  expect(inspection).toMatchObject({ options: { get: 'function' } });
  await expect(inspect(`${imports} export default () => new P();`)).rejects.toThrow(
    /^script\.js:1:\d+: the module "k6\/http" has no export "Params" that Onrush supports$/,
  );
});

test('every VU can define the same method on a built-in class', async () => {
  onTestFinished(() => void Reflect.deleteProperty(String.prototype, 'twice'));
  const code = `Object.defineProperty(String.prototype, 'twice', { value() { return this + this; } });
    export const options = ['a'.twice(), Reflect.deleteProperty(Object.defineProperty({}, 'own', {}), 'own')];`;
  for (let vu = 0; vu < 2; vu++)
    expect((await inspect(code)).inspection).toMatchObject({ options: ['aa', false] });
});

test("a module of Node's is refused only if it is really required", async () => {
  await inspect("if (typeof process === 'object') require('fs');");
  await expect(inspect("\nrequire('fs');")).rejects.toThrow(/^script\.js:2:1: require could not load "fs"/);
});

test.each(["http.get('http://127.0.0.1:1')", 'sleep(1)', 'check(1, {})'])(
  '%s is an error in init code',
  async (call) => {
    const code = `import http from 'k6/http'; import { sleep, check } from 'k6';\n${call};`;
    await expect(inspect(code)).rejects.toThrow(/^script\.js:2:1: \S+ cannot be called in init code/);
  },
);

test('a script from a ConfigMap imports its siblings, and nothing from the disk', async () => {
  const bundle = (code) =>
    bundleK6Script(
      {
        name: 'a.js',
        bytes: Buffer.from(code),
        siblings: toFiles({ 'b.ts': 'export const n: number = 4;' }),
      },
      '.',
    );
  const { inspection } = await inspectScript(
    await bundle("import { n } from './b'; export const options = { vus: n };"),
    { env: {} },
  );
  expect(inspection).toMatchObject({ options: { vus: 4 } });
  for (const path of [writeScript('').path, 'yaml', './package.json'])
    await expect(bundle(`import '${path}';`)).rejects.toThrow('Could not resolve');
});

test.each([
  [
    'an ES module',
    'export const options = { vus: __VU + 2 }; export default () => {}; export function setup() {}',
  ],
  [
    'CommonJS',
    "require('k6').sleep.name; module.exports = { options: { vus: 2 }, default() {}, setup() {} };",
  ],
  [
    'a webpack bundle',
    "Object.defineProperty(exports, '__esModule', { value: true }); exports.options = { vus: 2 }; exports.default = exports.setup = () => {};",
  ],
])('the options and functions of %s are found', async (_, code) => {
  const { inspection } = await inspect(code);
  expect({ ...inspection, exports: inspection.exports.sort() }).toEqual({
    options: { vus: 2 },
    exports: ['default', 'setup'],
    metrics: [],
    files: [],
  });
});

test('open reads from the directory of the calling file, and a packed bundle carries the files', async () => {
  const { inspection, bundle } = await inspect(
    `import { own, resolved } from './lib/a.js';
     export const options = { read: [open('./d.txt'), own, open(resolved), new Uint8Array(open('d.txt', 'b'))[0]], env: __ENV };`,
    { 'lib/a.js': "export const own = open('./d.txt'), resolved = import.meta.resolve('./d.txt');" },
    { 'd.txt': 'top', 'lib/d.txt': 'lib', 'unused.txt': '' },
  );
  expect(inspection).toMatchObject({
    options: { read: ['top', 'lib', 'lib', 116], env: { NAME: 'x' } },
    files: ['lib/d.txt', 'd.txt'],
  });
  const packed = await bundleK6Script({ name: 'packed', bytes: serializeBundle(bundle) }, '.');
  expect((await inspectScript(packed, { env: { NAME: 'x' } })).inspection).toEqual(inspection);
  expect(() => parseBundle(serializeBundle(bundle).subarray(0, 200))).toThrow('damaged');
});

test('a large binary file is shared, and a small one is copied', async () => {
  const { inspection } = await inspect(
    "export const options = ['small', 'large'].map((name) => open(name, 'b') === open(name, 'b'));",
    {},
    { small: 'x', large: 'x'.repeat(100_000) },
  );
  expect(inspection).toMatchObject({ options: [false, true] });
});

/** Lists the values that @types/k6 declares for each module. */
function listDeclaredExports(modules) {
  const paths = modules.map((name) => `node_modules/@types/${name}/index.d.ts`);
  const program = ts.createProgram(paths, { noLib: true, types: [] });
  const checker = program.getTypeChecker();
  return paths.map((path) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)))
      .filter(({ flags, valueDeclaration }) => {
        // An abstract class and an enum only describe values.
        const isAbstract =
          valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Abstract;
        return (
          flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Variable | ts.SymbolFlags.Class) && !isAbstract
        );
      })
      .map(({ name }) => name),
  );
}

test('each module has every export that @types/k6 declares, by name and in its default export', async () => {
  const modules = listBuiltInModules().filter((name) => /^k6(?!\/experimental)/.test(name));
  const declared = listDeclaredExports(modules);
  expect(declared.flat().length).toBeGreaterThan(50);
  const missing = [];
  for (const [i, module] of modules.entries()) {
    const exports = await loadBuiltInModule(module);
    for (const name of declared[i])
      if (exports[name] === undefined || exports.default[name] === undefined)
        missing.push(`${module}: ${name}`);
  }
  expect(missing).toEqual([]);
});

test('a package.json and a tsconfig.json beside the script have no effect', async () => {
  const { inspection } = await inspect("export { options } from './a.ts';", {
    'a.ts':
      "import { Options } from 'k6/options'; import './b.js'; import c from './c.js'; export const options: Options = { vus: b + c };",
    'b.js': 'globalThis.b = 1;',
    'c.js': 'module.exports = 2;',
    'package.json': '{ "type": "module", "sideEffects": false }',
    'tsconfig.json': '{ "compilerOptions": { "verbatimModuleSyntax": true } }',
  });
  expect(inspection).toMatchObject({ options: { vus: 3 } });
});
