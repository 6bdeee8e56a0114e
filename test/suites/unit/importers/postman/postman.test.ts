import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../../../../support/files.js';
import { imported } from '../../../../support/imported.js';

const script = (listen, ...exec) => ({ listen, script: { exec } });
const item = (name, url, rest = {}, request = {}) => ({ name, request: { url, ...request }, ...rest });
const collectionOf = (items, rest = {}) => ({ info: { name: 'Shop' }, item: items, ...rest });

test('each script that is left out is named, and what one computes is asked for', async () => {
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
    'Omitted the pre-request script of the collection, the test script of "Orders", the pre-request script of "Orders / Sign", the test script of "Orders / Sign":',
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
  expect(notes).toContain('Omitted "C"');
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

const tested = (code) => item('A', 'https://shop.example/a', { event: [script('test', code)] });
const IS_404 = 'pm.response.to.have.status(404)';

test.each([
  [`pm.test("a", function () { ${IS_404}; });`, [404], 'nothing'],
  [`pm.test('a', () => pm.expect(pm.response.code, "why").to.be.oneOf([200, 404]))`, [200, 404], 'nothing'],
  ['const want = 404, { code } = pm.response;\npm.expect(code)\n  .to.equal(want)', [404], 'nothing'],
  ['tests["gone"] = responseCode.code === 404;', [404], 'nothing'],
  [`// ${IS_404}`, undefined, 'nothing'],
  [`${IS_404}; pm.test("b", () => pm.expect(pm.response.json().a).to.not.eql(1))`, [404], 'part'],
  [`${IS_404}; if (a) pm.response.to.have.status(401)`, [404], 'part'],
  ['if (responseCode.code === 401) { postman.setNextRequest("Login") }', undefined, 'all'],
  [`if (a) { pm.test("a", () => { ${IS_404} }) }`, undefined, 'all'],
  [`pm.test("a", () => { if (a) return; ${IS_404} })`, undefined, 'all'],
  [`a && ${IS_404}`, undefined, 'all'],
  [`try { ${IS_404} } catch {}`, undefined, 'all'],
  [`function unused() { ${IS_404} }`, undefined, 'all'],
  [`pm.test.skip("a", () => ${IS_404})`, undefined, 'all'],
  [`console.log("${IS_404}")`, undefined, 'all'],
  ['pm.response.to.not.have.status(404)', undefined, 'all'],
  ['let want = 200; if (a) want = 404; pm.response.to.have.status(want)', undefined, 'all'],
  [`${IS_404}; }`, undefined, 'all'],
])('the test %s expects %j, and loses %s', async (code, status, lost) => {
  const { steps, notes } = await imported(collectionOf([tested(code)]));
  expect(steps[0].expect?.status).toEqual(status);
  const expected = {
    nothing: /^$/,
    part: /^Omitted part of the test script/,
    all: /^Omitted the test script/,
  };
  expect(notes).toMatch(expected[lost]);
});

const SET = 'pm.environment.set("id", pm.response.json().id)';
const useId = item('B', 'https://shop.example/{{id}}');

test.each([
  ['const { data: { id } } = pm.response.json();\npm.environment.set(`id`,\n id)', { jsonPath: '$.data.id' }],
  [
    'let b; try { b = JSON.parse(responseBody) } catch {}\npm.globals.set("id", b?.["a b"][0])',
    { jsonPath: '$["a b"][0]' },
  ],
  ['postman.setGlobalVariable("id", postman.getResponseHeader("X-Id"))', { header: 'X-Id' }],
  [`if (pm.response.code === 201) { ${SET} } else { pm.environment.set("id", "") }`, { jsonPath: '$.id' }],
  [`if (pm.response.code >= 400) { console.log(1) } else { ${SET} }`, { jsonPath: '$.id' }],
  [`if (responseCode.code === 401) { ${SET} }`, undefined],
  [`if (a) ${SET}; else pm.environment.set("id", pm.response.json().b)`, undefined],
  ['pm.environment.set("id", pm.response.json().id + 1)', undefined],
  ['pm.environment.set("id", pm.response.json().ids[i])', undefined],
])('the test %s captures %j', async (code, capture) => {
  const { steps } = await imported(collectionOf([tested(code), useId]));
  expect([steps[0].capture?.id, steps[1].path]).toEqual([capture, capture ? '/$(vars.id)' : '/$(env.ID)']);
});

test("a collection's conditional capture is not demanded of every response", async () => {
  const event = [script('test', `if (pm.response.json().id) ${SET}`)];
  const { steps } = await imported(collectionOf([tested(''), useId], { event }));
  expect([steps[0].capture, steps[1].path]).toEqual([undefined, '/$(env.ID)']);
});

test.each(['', null, undefined])('a variable whose value is %j is asked for', async (value) => {
  const request = item('A', 'https://shop.example/carts/{{cart}}?of={{cart}}', {}, { method: 'DELETE' });
  const { steps } = await imported(collectionOf([request], { variable: [{ key: 'cart', value }] }));
  expect(steps[0].path).toBe('/carts/$(env.CART)?of=$(env.CART)');
});

test('another site is left out, unless it is asked for', async () => {
  const collection = collectionOf([item('A', 'https://shop.example/'), item('B', 'https://pay.example/')]);
  expect((await imported(collection)).steps).toEqual([{ name: 'A', path: '/' }]);
  expect((await imported(collection, { allHosts: true })).steps).toHaveLength(2);
});
