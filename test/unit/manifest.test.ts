import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { formatProblem } from '../../src/runtime/errors.js';
import { validateSpec } from '../../src/api/validation/validate.js';
import { loadManifest } from '../../src/manifest/load.js';
import { render } from '../../src/manifest/render.js';
import { folderWith } from '../support/files.js';
import { MISTAKES } from '../support/mistakes.js';
import { manifestOf, range, specOf, STEADY } from '../support/specs.js';

const TEXT = `apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop
spec:
  target:
    url: http://localhost/é
  load:
    usersPerWorker: 2
    runTime: 5s
`;

const load = (content, options?) =>
  loadManifest(join(folderWith({ 'test.yaml': content }), 'test.yaml'), options);
const problemsOf = (spec) => validateSpec(spec).problems?.map(formatProblem) ?? [];

test.each(MISTAKES)('$field: $cure', ({ spec, field, cure }) =>
  expect(
    problemsOf(spec)
      .filter((one) => one.startsWith(`${field}: `))
      .join(),
  ).toContain(cure),
);

test.each([
  [
    { thresholds: ['logn: p95 < 1s'], scenarios: [{ name: 'a', steps: [{ name: 'login', path: '/' }] }] },
    'Did you mean "login"?',
  ],
  [{ thresholds: ['capacity > 5'] }, 'needs load.search'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/$(vars.id)' }] }] }, 'no earlier step captures "id"'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/$(env.ID)' }] }] }, 'add "ID" to spec.env'],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', expect: { bodyMatches: '(' } }] }] },
    "JavaScript's syntax",
  ],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', capture: { a: { jsonPath: 'id' } } }] }] },
    'not a JSONPath',
  ],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', headers: { 'Content-Length': '1' } }] }] },
    'manages the Content-Length',
  ],
  [{ schedule: { cron: '0 3 * * *', timeZone: 'Mars/Olympus' } }, 'a zone like Europe/Oslo'],
  [{ schedule: { cron: '2030-01-01T03:00:00' } }, 'write five fields'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/', json: { id: 2 ** 63 } }] }] }, '$(number env.NAME)'],
  [{ thresholds: [{ login: 'p95 < 1s' }] }, 'put it in quotes'],
  [{ warmUp: '10s' }, 'leaves nothing to judge'],
  [{ runKey: 1.2 }, 'put it in quotes'],
  [{ stepDelay: '1s' }, 'It belongs at spec.workers.stepDelay'],
  [{ load: { users: { count: 10_000_001, holdFor: '1s' } } }, 'the limit is 10000000'],
  [
    { scenarios: range(3).map((i) => ({ name: `s${i}`, steps: range(200).map(() => ({ path: '/' })) })) },
    'over the limit of 500',
  ],
])('a check beyond the schema (case %#)', (fields, cure) => expect(() => specOf(fields)).toThrow(cure));

test('thousands of mistakes are not all looked into', () => {
  const steps = [{ path: '/', json: range(5000).map((i) => `$(vars.v${i})`) }];
  expect(
    problemsOf({ target: { url: 'http://a/' }, load: STEADY, scenarios: [{ name: 'a', steps }] }),
  ).toHaveLength(30);
});

test('a misspelt field gets its file, its line and the right name, and nothing else is said', () =>
  expect(() => load(TEXT.replace('usersPerWorker', 'userPerWorker'))).toThrow(
    /^\S+test\.yaml:9:5: spec\.load\.userPerWorker: unknown field\. Did you mean "usersPerWorker"\?$/,
  ));

describe('a manifest as people save it', () => {
  const utf16 = Buffer.from(`\ufeff${TEXT}`, 'utf16le');
  test.each([
    ['a byte order mark', `\ufeff${TEXT}`],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['empty documents and a comment', `# ours\n---\n---\n${TEXT}\n---\n`],
    ['JSON', JSON.stringify(load(TEXT).manifest)],
  ])('with %s reads as a clean one does', (_name, content) =>
    expect(load(content).manifest).toEqual(load(TEXT).manifest),
  );

  test.each([
    [Buffer.from(TEXT, 'latin1'), 'line 7 is not valid UTF-8: save it as UTF-8'],
    [TEXT.replace('  name', '\tname'), 'Indent with spaces'],
    [TEXT.replace(': ', ':\u00a0'), 'no-break space'],
    ['```yaml\n' + TEXT + '```', 'Remove the ``` lines'],
    ['', 'onrush init'],
    [`${TEXT}---\n${TEXT}`, 'a second LoadTest'],
  ])('is otherwise refused with the cause (case %#)', (content, cure) =>
    expect(() => load(content)).toThrow(cure),
  );
});

describe('bases and --set', () => {
  const base = manifestOf({
    target: { url: 'http://localhost/', timeout: '5s' },
    load: STEADY,
    env: [
      { name: 'A', value: '1' },
      { name: 'B', value: '2' },
    ],
    data: [{ name: 'rows', path: 'rows.csv' }],
    thresholds: ['p95 < 1s', 'p99 < 2s'],
  });

  test("mappings merge, null removes, named entries replace their like, and a base's paths stay its own", () => {
    const over = {
      spec: { target: { timeout: null }, env: [{ name: 'B', value: '3' }], thresholds: ['p50 < 1s'] },
    };
    const folder = folderWith({ 'base/test.yaml': base, 'over.yaml': over });
    expect(
      loadManifest(join(folder, 'over.yaml'), { base: [join(folder, 'base/test.yaml')] }).manifest.spec,
    ).toEqual({
      target: { url: 'http://localhost/' },
      load: STEADY,
      env: [
        { name: 'A', value: '1' },
        { name: 'B', value: '3' },
      ],
      data: [{ name: 'rows', path: 'base/rows.csv' }],
      thresholds: ['p50 < 1s'],
    });
  });

  test('--set gives each value the type that its field wants', () => {
    const set = ['load.users.count=7', 'runKey=1.20', 'thresholds[1]=GET /: p95 < 1s', 'metadata.name=other'];
    expect(load(base, { set }).manifest).toMatchObject({
      metadata: { name: 'other' },
      spec: { load: { users: { count: 7 } }, runKey: '1.20', thresholds: ['p95 < 1s', 'GET /: p95 < 1s'] },
    });
  });

  test('a mistake in --set is laid at its door', () =>
    expect(() => load(base, { set: ['load.users.cuont=7'] })).toThrow(
      /^--set load.users.cuont=7: .*"count"/,
    ));
});

describe('render', () => {
  const spec = {
    target: { url: 'http://localhost/' },
    load: STEADY,
    data: [{ name: 'rows', path: 'rows.csv' }],
    scenarios: [{ name: 'a', script: { path: 'a.ts' } }],
  };
  const rendered = (files) =>
    render(
      loadManifest(
        join(
          folderWith({
            'test.yaml': manifestOf(spec),
            'rows.csv': 'id\n1\n',
            'a.ts': "import { n } from './n.ts'; export default () => n",
            'n.ts': 'export const n: number = 1',
            ...files,
          }),
          'test.yaml',
        ),
      ),
    );

  test('names a ConfigMap by its content, so that editing an import changes the spec, and nothing else does', async () => {
    const [first, same, edited] = await Promise.all([
      rendered({}),
      rendered({}),
      rendered({ 'n.ts': 'export const n = 2' }),
    ]);
    expect(same).toEqual(first);
    expect(edited.manifest.spec.data).toEqual(first.manifest.spec.data);
    expect(edited.manifest.spec.scenarios).not.toEqual(first.manifest.spec.scenarios);
    expect(first.objects).toMatchObject([
      { immutable: true, data: { 'rows.csv': 'id\n1\n' } },
      { immutable: true },
    ]);
  });

  test('compresses a large file', async () => {
    const rows = `id\n${range(100_000).join('\n')}`;
    const { objects } = await rendered({ 'rows.csv': rows });
    expect(gunzipSync(Buffer.from(objects[0].binaryData['rows.csv.onrush.gz'], 'base64')).toString()).toBe(
      rows,
    );
  });

  test('points at the line of a script that does not compile', () =>
    expect(rendered({ 'n.ts': '\nexport const = 1' })).rejects.toThrow(
      'spec.scenarios[0].script: n.ts:2:14',
    ));
});
