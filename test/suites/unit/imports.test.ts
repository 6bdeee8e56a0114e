import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import ts from 'typescript';
import { expect, test } from 'vitest';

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

function importsOf(file) {
  return ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName.replace(/\.js$/, '.ts')));
}

test('no file of the source imports itself by way of others, types included', () => {
  const files = readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'));
  const imports = new Map(files.map((name) => [join('src', name), importsOf(join('src', name))]));
  expect(circlesIn(imports)).toEqual([]);
  imports.get('src/stats/histogram.ts').push('src/stats/counts.ts');
  expect(circlesIn(imports)).not.toEqual([]);
});

test("a worker's thread loads a large package only when its test needs it", async () => {
  const options = { bundle: true, packages: 'external', platform: 'node', format: 'esm', write: false };
  const { metafile } = await build({ ...options, entryPoints: ['src/worker/thread.ts'], metafile: true });
  const loaded = new Set(['src/worker/thread.ts']);
  for (const file of loaded)
    for (const { path, kind } of metafile.inputs[file]?.imports ?? [])
      if (kind === 'import-statement') loaded.add(path);
  expect([...loaded].filter((path) => !/^(src\/|node:)/.test(path))).toEqual(['fastest-levenshtein']);
});
