import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../../../support/files.js';
import { imported } from '../../../support/imported.js';

const script = (listen, ...exec) => ({ listen, script: { exec } });
const item = (name, url, rest = {}, request = {}) => ({ name, request: { url, ...request }, ...rest });
const collectionOf = (items, rest = {}) => ({ info: { name: 'Shop' }, item: items, ...rest });

test('each script is named, and what one computes is asked for', async () => {
  const { steps, notes, variables } = await imported(
    collectionOf(
      [
        {
          name: 'Orders',
          event: [script('test', 'console.log(1)'), script('prerequest', '', '// nothing')],
          item: [
            item('Sign', 'https://shop.example/{{stamp}}', {
              event: [
                script('prerequest', 'pm.variables.set("stamp", Date.now())'),
                script('test', 'pm.variables.set("n", pm.response.json().a.length)'),
              ],
            }),
            item('Sign', 'https://shop.example/{{n}}/{{$guid}}/{{$randomCity}}'),
          ],
        },
      ],
      { event: [script('prerequest', 'setUp()')] },
    ),
  );
  expect(steps).toEqual([
    { name: 'Sign', path: '/$(env.STAMP)' },
    { name: 'Sign 2', path: '/$(env.N)/$(uuid)/$(env.RANDOM_CITY)' },
  ]);
  expect(variables).toEqual(['STAMP', 'N', 'RANDOM_CITY']);
  expect(notes).toContain(
    'Left out the pre-request script of the collection, the test script of "Orders", the pre-request script of "Orders / Sign", the test script of "Orders / Sign":',
  );
});

test('the environment is over the collection, but for what is switched off', async () => {
  const values = [
    { key: 'a', value: 'env', enabled: true },
    { key: 'b', value: 'env', enabled: false },
  ];
  const environment = join(folderWith({ 'env.json': JSON.stringify({ values }) }), 'env.json');
  const variable = [
    { key: 'a', value: 'own' },
    { key: 'b', value: 'own' },
  ];
  const { steps } = await imported(
    collectionOf([item('A', 'https://shop.example/{{a}}/{{b}}')], { variable }),
    { environment },
  );
  expect(steps[0].path).toBe('/env/own');
});

test('a base URL with no value is asked for, or replaced by --url', async () => {
  const collection = collectionOf([
    item('A', '{{baseUrl}}/a'),
    item('B', '{{baseUrl}}/b'),
    item('C', 'https://other.example/c'),
  ]);
  expect((await imported(collection)).spec.target.url).toBe('$(env.BASE_URL)');
  const { steps, variables, notes } = await imported(collection, { url: 'http://127.0.0.1:9' });
  expect([steps.map(({ path }) => path), variables]).toEqual([['/a', '/b'], []]);
  expect(notes).toContain('Left out "C"');
});

test('a request that cannot be made is left out with its reason', async () => {
  const { steps, notes } = await imported(
    collectionOf(
      [
        item('Signed', 'https://shop.example/a', {}, { auth: { type: 'awsv4' } }),
        item('Empty', ''),
        item('Loop', 'https://shop.example/{{a}}'),
        item('Fine', 'https://shop.example/'),
      ],
      { variable: [{ key: 'a', value: '{{a}}{{a}}' }] },
    ),
  );
  expect(steps).toEqual([{ name: 'Fine', path: '/' }]);
  expect(notes).toMatch(/"Signed": its awsv4[^]*"Empty": it has no URL[^]*"Loop": /);
});

test.each([
  [{ name: 'local', values: [] }, '--environment'],
  [{ requests: [] }, 'v2.1'],
  [collectionOf([]), 'no request'],
])('%j is refused', (document, cure) => expect(imported(document)).rejects.toThrow(cure));
