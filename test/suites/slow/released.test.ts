// Holds the working tree to every release in test/released, whose README says how to add one.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { onrush, output } from '../../environments/processes.js';
import { narrowings } from '../../released/schemas.js';
import * as surface from '../../released/surface.js';
import { ROOT } from '../../support/files.js';

const RELEASED = join(ROOT, 'test/released');
const read = (...path) => readFileSync(join(...path), 'utf8');
const json = (...path) => JSON.parse(read(...path));

const observed = new Map();
const WITHDRAWN = read(RELEASED, 'withdrawn.txt').trimEnd().split('\n');

/** The changelog's upgrade steps that a released program needs. */
const UPGRADE_STEPS = [
  // 0.3.0: the baseline of this run had another load.
  ["thresholds: ['sent > baseline + 0%']", '$&, baseline: { required: false }'],
];

test.each(WITHDRAWN)('the changelog says that `%s` is gone', (fact) =>
  expect(read(ROOT, 'CHANGELOG.md')).toContain(`\`${fact}\` is removed`),
);

describe.each(readdirSync(RELEASED).filter((name) => /^\d/.test(name)))('as in release %s,', (release) => {
  const folder = join(RELEASED, release);
  const files = (pattern) => readdirSync(folder, { recursive: true }).filter((file) => pattern.test(file));
  const plain = join(folder, 'runs/plain.yaml');

  /** The lines of a recorded file. While a release is being recorded, a missing one is written first. */
  function recorded(name, lines) {
    const file = join(folder, 'recorded', name);
    if (process.env.ONRUSH_RECORD === release && !existsSync(file)) {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, `${lines.join('\n')}\n`);
    }
    return read(file).trimEnd().split('\n');
  }

  test('a result that it wrote judges as a baseline', async () => {
    if (process.env.ONRUSH_RECORD === release)
      recorded('baseline.json', [(await surface.runAtTarget(plain)).stdout]);
    const baseline = json(folder, 'recorded/baseline.json');
    const { code, result } = await surface.runAtTarget(plain, [
      ...['--baseline', join(folder, 'recorded/baseline.json')],
      ...['--set', 'thresholds=[p95 < baseline + 1m, sent > baseline + 10%]'],
    ]);
    expect(result.baseline).toMatchObject({ runId: baseline.runId, latencyMs: baseline.latencyMs });
    expect(result.thresholds.slice(0, 2)).toMatchObject([
      { baseline: baseline.latencyMs.p95, passed: true },
      { baseline: baseline.sent, passed: false },
    ]);
    expect(code).toBe(1);
  });

  test.concurrent.each(files(/^(examples|manifests)\/.*\.yaml$/))('%s is valid', async (file) => {
    const { code, stderr } = await onrush(['validate', join(folder, file)]);
    expect(code, stderr).toBe(0);
  });

  test.concurrent.each(files(/^runs\/.*\.yaml$/))('%s sends the same requests', async (file) => {
    const sent = await surface.requests(join(folder, file));
    expect(sent).toEqual(recorded(`requests-${basename(file, '.yaml')}.txt`, sent));
  });

  test.concurrent('the demo sends the same requests', async () => {
    const { target } = await surface.runAtTarget(join(folder, 'examples/demo/loadtest.yaml'), [
      ...['--set', 'workers={batchSize: 1, batchCount: 1}'],
      ...['--set', 'load={thinkTime: 0s, iterations: 100, users: {count: 1}}'],
    ]);
    const lines = target.requests.map(
      ({ method, url, body }) => `${method} ${url.replace(/\/\d+$/, '/N')} ${JSON.stringify(body)}`,
    );
    const kinds = [...new Set(lines)].sort();
    expect(kinds).toEqual(recorded('requests-demo.txt', kinds));
    expect(lines).toHaveLength(200);
  });

  test.concurrent.each([
    ['commands', surface.commands],
    ['endings', surface.endings],
    ['outputs', surface.outputs],
    ['reference', surface.reference],
    ['csv-log', () => surface.csvLog(plain)],
  ])('every recorded fact of the %s holds', async (name, observe) => {
    // Most of these do not depend on the release, and so are observed once.
    if (!observed.has(observe)) observed.set(observe, observe());
    const facts = new Set(await observed.get(observe));
    const gone = recorded(`${name}.txt`, [...facts].sort()).filter((fact) => !facts.has(fact));
    expect(gone.filter((fact) => !WITHDRAWN.includes(fact))).toEqual([]);
  });

  test.concurrent('a program that uses the whole library runs', async () => {
    const program = UPGRADE_STEPS.reduce(
      (text, [before, after]) => text.replace(before, after),
      read(folder, 'library/program.ts'),
    );
    const input = transformSync(program, { loader: 'ts' }).code;
    expect(await output(process.execPath, ['--input-type=module', '-', folder], { input })).toBe('');
  });

  test.concurrent('its programs and scripts compile against the published types', async () => {
    const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'.split(' ');
    const sources = files(/\.ts$/).map((file) => join(folder, file));
    expect(await output(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, ...sources])).toBe(
      '',
    );
  });

  test('the JSON schema accepts all that it did', () =>
    expect(
      narrowings(json(folder, 'schemas/loadtest.schema.json'), json(ROOT, 'crds/loadtest.schema.json')),
    ).toEqual([]));

  test('the chart accepts every value that it did', () => {
    const defaults = parse(read(ROOT, 'charts/onrush/values.yaml'));
    // Helm lays a user's values over the defaults, so a new key may be required if it has one.
    const hasDefault = (narrowing) => {
      const [, parent, key] = /^(.*): required (.+)$/.exec(narrowing) ?? [];
      return (
        key &&
        `${parent}.${key}`
          .split('.')
          .slice(1)
          .reduce((node, name) => node?.[name], defaults) !== undefined
      );
    };
    const found = narrowings(
      json(folder, 'schemas/values.schema.json'),
      json(ROOT, 'charts/onrush/values.schema.json'),
    );
    expect(found.filter((narrowing) => !hasDefault(narrowing))).toEqual([]);
  });

  test('the CRD has its names, and every field of the spec, the status and the result', () => {
    const old = json(folder, 'schemas/crd.json').spec;
    const now = parse(read(ROOT, 'crds/loadtests.yaml')).spec;
    expect(now).toMatchObject({ group: old.group, scope: old.scope, names: old.names });
    for (const { name, schema, additionalPrinterColumns } of old.versions) {
      const version = now.versions.find((one) => one.name === name && one.served);
      expect(narrowings(schema.openAPIV3Schema, version.schema.openAPIV3Schema)).toEqual([]);
      expect(version.additionalPrinterColumns).toEqual(expect.arrayContaining(additionalPrinterColumns));
    }
  });

  test('its stored fixtures are unchanged', () => {
    const sums = read(folder, 'fixtures.sha256').trimEnd().split('\n');
    const fixtures = dirname(sums[0].split('  ')[1]);
    const sumOf = (file) =>
      `${createHash('sha256')
        .update(readFileSync(join(ROOT, file)))
        .digest('hex')}  ${file}`;
    expect(
      readdirSync(join(ROOT, fixtures))
        .map((name) => sumOf(`${fixtures}/${name}`))
        .sort(),
    ).toEqual(sums.sort());
  });
});
