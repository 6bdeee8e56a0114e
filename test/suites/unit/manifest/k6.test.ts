import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { serializeBundle } from '../../../../src/k6/bundle/format.js';
import { bundleHoldsCredential, variableHoldsCredential } from '../../../../src/manifest/k6-credentials.js';
import { loadManifest } from '../../../../src/manifest/load.js';
import { addShellFlags, listShellWarnings } from '../../../../src/manifest/shell.js';
import { folderWith } from '../../../support/files.js';
import { buildManifest, STEADY } from '../../../support/specs.js';

const K6 = { script: { path: 'a.js' }, options: { vus: 2, duration: '1m' } };
const folder = folderWith({
  'k6.yaml': buildManifest({ k6: K6, env: [{ name: 'A', value: 'old' }] }),
  'plain.yaml': buildManifest({ target: { url: 'http://127.0.0.1:1/' }, load: STEADY }),
  'base.yaml': buildManifest({ workers: { batchSize: 3 } }),
});
const load = (file, options = {}) => loadManifest(join(folder, file), options);

describe('a script in place of a manifest', () => {
  test('becomes a LoadTest with its flags, its bases and --set', () => {
    const options = { env: ['A=1', 'B=x=y', 'A='], vus: 5, stage: ['5s:10,1m:0', '1s:2'], set: ['runKey=r'] };
    const { manifest, includesShell } = load('My_Shop.test.ts', {
      ...options,
      base: [join(folder, 'base.yaml')],
    });
    expect([manifest.metadata.name, includesShell]).toEqual(['my-shop-test', true]);
    expect(manifest.spec).toEqual({
      k6: {
        script: { path: 'My_Shop.test.ts' },
        options: {
          vus: 5,
          stages: [
            { duration: '5s', target: 10 },
            { duration: '1m', target: 0 },
            { duration: '1s', target: 2 },
          ],
        },
      },
      env: [
        { name: 'A', value: '' },
        { name: 'B', value: 'x=y' },
      ],
      workers: { batchSize: 3 },
      runKey: 'r',
    });
  });

  test("flags override a manifest's k6.options and env, and a manifest does not get the shell", () => {
    const { manifest, includesShell } = load('k6.yaml', { iterations: 7, env: ['A=new'] });
    expect([manifest.spec.k6.options, manifest.spec.env, includesShell]).toEqual([
      { vus: 2, iterations: 7 },
      [{ name: 'A', value: 'new' }],
      false,
    ]);
  });

  test.each([
    ['a.js', { duration: '30' }, '--duration: spec.k6.options.duration: write a duration with its unit'],
    ['a.js', { duration: '3s', stage: ['3s:1'] }, '--duration with --stage: '],
    ['a.js', { stage: ['30s'] }, '--stage 30s: write a duration and a number of VUs'],
    ['a.js', { env: ['A=1', '=hunter2'] }, /^--env number 2 has no valid name(?!.*hunter2)/],
    ['a.js', { env: ['NOT_IN_THIS_SHELL'] }, 'has no value, here or in the shell'],
    [
      'a.js',
      { set: ['scenarios=[{name: a, steps: [{url: "http://a"}]}]'] },
      'k6 cannot be used with scenarios',
    ],
    ['plain.yaml', { vus: 2 }, '--vus requires a k6 script'],
  ])('%s with %j is refused', (file, options, message) => {
    expect(() => load(file, options)).toThrow(message);
  });
});

describe("the shell's variables", () => {
  test('set the load where no flag does', () => {
    const shell = { K6_VUS: '3', K6_DURATION: '1m' };
    expect(addShellFlags({}, shell)).toEqual({ vus: 3, duration: '1m' });
    expect(addShellFlags({ iterations: 9 }, shell)).toEqual({ vus: 3, iterations: 9 });
    expect(() => addShellFlags({}, { K6_VUS: 'many' })).toThrow('K6_VUS in the shell must be a whole number');
  });

  test.each([
    [true, ['K6_OUT']],
    [false, ['HOST', 'K6_OUT', 'K6_VUS']],
  ])('get a warning if they have no effect (included: %s)', (isIncluded, names) => {
    const shell = { HOST: 'a', K6_OUT: 'json', K6_VUS: '2', GIVEN: 'b', OTHER: 'c', PATH: '/bin' };
    const spec = { env: [{ name: 'GIVEN', value: 'b' }] };
    expect(listShellWarnings(spec, '__ENV.HOST + __ENV.GIVEN + PATH', { shell, isIncluded })).toEqual(
      names.map((name) => expect.stringContaining(name)),
    );
  });
});

test.each([
  ['get(url)', { 'items.csv': 'id,name\n1,kettle' }, false],
  ['const token = response.json("token")', {}, false],
  ['post(url, { password: "hunter22" })', {}, true],
  ['', { 'users.csv': 'name;password\nann;x' }, true],
  ['', { 'users.json': '[{"name":"ann","password":"hunter22"}]' }, true],
  ['', { 'data/token.txt': 'abc' }, true],
  ['', { 'client.p12': '\0\x01' }, true],
])('a bundle with the code %j and the files %j holds a credential: %s', (code, texts, expected) => {
  const files = new Map(Object.entries(texts).map(([name, text]) => [name, Buffer.from(text)]));
  expect(bundleHoldsCredential(serializeBundle({ name: 'a.js', code, map: '', modules: [], files }))).toBe(
    expected,
  );
});

test.each([
  ['HOST', 'https://shop.example', false],
  ['API_TOKEN', 'abc', true],
  ['DATABASE', 'postgres://ann:hunter22@db/shop', true],
])('the variable %s=%s holds a credential: %s', (name, value, expected) => {
  expect(variableHoldsCredential(name, value)).toBe(expected);
});
