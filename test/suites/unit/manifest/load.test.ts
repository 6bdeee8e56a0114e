import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadManifest } from '../../../../src/manifest/load.js';
import { folderWith } from '../../../support/files.js';
import { buildManifest, STEADY } from '../../../support/specs.js';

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

test('a misspelled field is reported with its file, its line and the correct name, and with no other error', () =>
  expect(() => load(TEXT.replace('usersPerWorker', 'userPerWorker'))).toThrow(
    /^\S+test\.yaml:9:5: spec\.load\.userPerWorker: unknown field\. Did you mean "usersPerWorker"\?$/,
  ));

describe('the encoding and format of a manifest file', () => {
  const utf16 = Buffer.from(`\ufeff${TEXT}`, 'utf16le');
  test.each([
    ['a byte order mark', `\ufeff${TEXT}`],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['empty documents and a comment', `# ours\n---\n---\n${TEXT}\n---\n`],
    ['JSON', JSON.stringify(load(TEXT).manifest)],
  ])('a file with %s gives the same manifest as a clean file', (_name, content) =>
    expect(load(content).manifest).toEqual(load(TEXT).manifest),
  );

  test.each([
    [Buffer.from(TEXT, 'latin1'), 'line 7 is not valid UTF-8: save it as UTF-8'],
    [TEXT.replace('  name', '\tname'), 'Indent with spaces'],
    [TEXT.replace(': ', ':\u00a0'), 'no-break space'],
    ['```yaml\n' + TEXT + '```', 'Remove the ``` lines'],
    ['', 'onrush init'],
    [`${TEXT}---\n${TEXT}`, 'a second LoadTest'],
  ])('an unusable file is rejected with the cause (case %#)', (content, hint) =>
    expect(() => load(content)).toThrow(hint),
  );
});

describe('bases and --set', () => {
  const base = buildManifest({
    target: { url: 'http://localhost/', timeout: '5s' },
    load: STEADY,
    env: [
      { name: 'A', value: '1' },
      { name: 'B', value: '2' },
    ],
    data: [{ name: 'rows', path: 'rows.csv' }],
    thresholds: ['p95 < 1s', 'p99 < 2s'],
  });

  test("mappings merge, null removes a field, entries replace those of the same name, and a base's paths resolve from the base", () => {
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
      thresholds: ['p95 < 1s', 'p99 < 2s', 'p50 < 1s'],
    });
  });

  test('--set converts each value to the type of its field', () => {
    const set = ['load.users.count=7', 'runKey=1.20', 'thresholds[1]=GET /: p95 < 1s', 'metadata.name=other'];
    expect(load(base, { set }).manifest).toMatchObject({
      metadata: { name: 'other' },
      spec: { load: { users: { count: 7 } }, runKey: '1.20', thresholds: ['p95 < 1s', 'GET /: p95 < 1s'] },
    });
  });

  const setJson = (text) => {
    const scenarios = [{ name: 'a', steps: [{ path: '/' }] }];
    const set = [`scenarios[0].steps[0].json.a=${text}`];
    return load(buildManifest({ ...base.spec, scenarios }), { set }).manifest.spec.scenarios[0].steps[0].json
      .a;
  };

  test.each([
    ['01234', '01234'],
    ['+4930', '+4930'],
    ['!a #b', '!a #b'],
    ['"7"', '7'],
    ['-1.5', -1.5],
    ['true', true],
    ['{ b: [1] }', { b: [1] }],
  ])('--set reads %s as %j', (text, value) => expect(setJson(text)).toEqual(value));

  test.each(['{b:1}', '[007]'])('--set rejects %s', (text) =>
    expect(() => setJson(text)).toThrow(/^--set .*YAML reads/),
  );

  test('the error for a mistake in --set quotes the --set argument', () =>
    expect(() => load(base, { set: ['load.users.cuont=7'] })).toThrow(
      /^--set load.users.cuont=7: .*"count"/,
    ));
});

test("a base's flows merge by name, and paths in flows and setup are relative to the file that contains them", () => {
  const upload = { path: '/', bodyFile: { path: 'a.bin' } };
  const flows = ['kept', 'replaced'].map((name) => ({ name, steps: [upload] }));
  const scenarios = [{ name: 's', setup: [upload], steps: [{ flow: 'kept' }] }];
  const folder = folderWith({
    'base/test.yaml': buildManifest({ target: { url: 'http://a/' }, load: STEADY, flows, scenarios }),
    'over.yaml': { spec: { flows: [flows[1]] } },
  });
  const { spec } = loadManifest(join(folder, 'over.yaml'), {
    base: [join(folder, 'base/test.yaml')],
  }).manifest;
  const steps = [spec.scenarios[0].setup[0], ...spec.flows.map((flow) => flow.steps[0])];
  expect(steps.map(({ bodyFile }) => bodyFile.path)).toEqual(['base/a.bin', 'base/a.bin', 'a.bin']);
});
