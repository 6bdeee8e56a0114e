import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../../../../support/files.js';
import { imported } from '../../../../support/imported.js';

const script = (listen, ...exec) => ({ listen, script: { exec } });
const item = (name, url, rest = {}, request = {}) => ({ name, request: { url, ...request }, ...rest });
const buildCollection = (items, rest = {}) => ({ info: { name: 'Shop' }, item: items, ...rest });

test('each omitted script is reported, and the values that scripts compute become env variables', async () => {
  const { steps, notes, variables } = await imported(
    buildCollection(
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

test("the environment overrides the collection's variables, except for disabled values", async () => {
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
    buildCollection([item('A', 'https://shop.example/{{a}}/{{b}}')], { variable }),
    { environment },
  );
  expect(steps[0].path).toBe('/env/own');
});

test('a base URL with no value becomes an env variable, or is replaced by --url', async () => {
  const collection = buildCollection([
    item('A', '{{baseUrl}}/a'),
    item('B', '{{baseUrl}}/b'),
    item('C', 'https://other.example/c'),
  ]);
  expect((await imported(collection)).spec.target.url).toBe('$(env.BASE_URL)');
  const { steps, variables, notes } = await imported(collection, { url: 'http://127.0.0.1:9' });
  expect([steps.map(({ path }) => path), variables]).toEqual([['/a', '/b'], []]);
  expect(notes).toContain('Omitted "C"');
});

test('a request that cannot be imported is omitted, and a note gives the reason', async () => {
  const { steps, notes } = await imported(
    buildCollection(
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
  [buildCollection([]), 'no request'],
])('%j is rejected', (document, hint) => expect(imported(document)).rejects.toThrow(hint));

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
])('the test script %s expects the status %j (omitted from the script: %s)', async (code, status, lost) => {
  const { steps, notes } = await imported(buildCollection([tested(code)]));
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
])('the test script %s captures %j', async (code, capture) => {
  const { steps } = await imported(buildCollection([tested(code), useId]));
  expect([steps[0].capture?.id, steps[1].path]).toEqual([capture, capture ? '/$(vars.id)' : '/$(env.ID)']);
});

test("a conditional capture in a collection's script is not required of every response", async () => {
  const event = [script('test', `if (pm.response.json().id) ${SET}`)];
  const { steps } = await imported(buildCollection([tested(''), useId], { event }));
  expect([steps[0].capture, steps[1].path]).toEqual([undefined, '/$(env.ID)']);
});

test.each(['', null, undefined])('a variable whose value is %j becomes an env variable', async (value) => {
  const request = item('A', 'https://shop.example/carts/{{cart}}?of={{cart}}', {}, { method: 'DELETE' });
  const { steps } = await imported(buildCollection([request], { variable: [{ key: 'cart', value }] }));
  expect(steps[0].path).toBe('/carts/$(env.CART)?of=$(env.CART)');
});

test('a request to another site is omitted, unless --all-hosts is set', async () => {
  const collection = buildCollection([item('A', 'https://shop.example/'), item('B', 'https://pay.example/')]);
  expect((await imported(collection)).steps).toEqual([{ name: 'A', path: '/' }]);
  expect((await imported(collection, { allHosts: true })).steps).toHaveLength(2);
});
