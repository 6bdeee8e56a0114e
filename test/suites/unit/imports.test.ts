import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { findObjection } from '../../../scripts/import-direction.js';
import { PROTOCOLS } from '../../../src/protocols/list.js';

function circlesIn(importsByFile) {
  const [circles, done] = [[], new Set()];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (path.includes(file) || done.has(file)) return;
    for (const imported of importsByFile.get(file) ?? []) visit(imported, [...path, file]);
    done.add(file);
  };
  for (const file of importsByFile.keys()) visit(file, []);
  return circles;
}

function listImports(file) {
  return ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName.replace(/\.js$/, '.ts')));
}

test('the source has no import cycles, including type imports', () => {
  const files = readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'));
  const imports = new Map(files.map((name) => [join('src', name), listImports(join('src', name))]));
  expect(circlesIn(imports)).toEqual([]);
  imports.get('src/stats/histogram.ts').push('src/stats/counts.ts');
  expect(circlesIn(imports)).not.toEqual([]);
});

/** Lists the modules and packages that `entryPoints` load at startup, excluding dynamic imports. */
async function listLoaded(...entryPoints) {
  const options = { bundle: true, packages: 'external', platform: 'node', format: 'esm', write: false };
  const { metafile } = await build({
    ...options,
    entryPoints,
    outdir: 'unused',
    metafile: true,
    logLevel: 'error',
  });
  const loaded = new Set(entryPoints);
  for (const file of loaded)
    for (const { path, kind } of metafile.inputs[file]?.imports ?? [])
      if (kind === 'import-statement') loaded.add(path);
  return [...loaded];
}

test("a worker's thread loads a large package only when its test needs it", async () => {
  const loaded = await listLoaded(
    'src/worker/thread.ts',
    ...PROTOCOLS.map(({ name }) => `src/protocols/${name}/client.ts`),
  );
  expect(loaded.filter((path) => !/^(src\/|node:)/.test(path))).toEqual(['fastest-levenshtein']);
});

test.each(['controller', 'aggregator'])("the %s loads the protocols' specs, and no client", async (role) => {
  const loaded = await listLoaded(`src/${role}/main.ts`);
  expect(loaded).toContain('src/protocols/grpc/spec/schema.ts');
  expect(loaded.filter((path) => /^src\/(engine|scenarios|protocols\/\w+\/(?!spec\/))/.test(path))).toEqual(
    [],
  );
});

test.each([
  ['engine/pace/open', 'engine/users/user', true],
  ['engine/users/user', 'engine/pace/open', false],
  ['engine/users/user', 'protocols/http/client', false],
  ['engine/users/user', 'protocols/http/spec/schema', false],
  ['engine/new/file', 'engine/users/user', false],
  ['net/dialer', 'protocols/http/message/message', false],
  ['controller/pod', 'protocols/grpc/client', false],
  ['api/spec/scenario', 'protocols/list', true],
  ['protocols/grpc/spec/schema', 'api/spec/spec', false],
  ['protocols/grpc/spec/schema', 'protocols/grpc/call', false],
  ['protocols/new/client', 'protocols/http/client', true],
  ['protocols/new/client', 'protocols/grpc/client', false],
  ['protocols/http/http1/parser', 'protocols/http/session/session', false],
])('%s may import %s: %s', (from, to, allowed) => {
  expect(findObjection(`src/${from}.ts`, `src/${to}.js`) === undefined).toBe(allowed);
});
