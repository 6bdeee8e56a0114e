import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startTarget } from '../../../../environments/target.js';
import { folderWith } from '../../../../support/files.js';
import { imported } from '../../../../support/imported.js';
import { range } from '../../../../support/specs.js';

describe('OpenAPI', () => {
  const pet = { $ref: '#/components/schemas/Pet' };
  const api = {
    openapi: '3.1.0',
    servers: [{ url: 'https://pets.example/v1' }],
    security: [{ key: [] }],
    components: {
      securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'X-Api-Key' } },
      schemas: {
        Pet: {
          required: ['name', 'parent'],
          properties: { id: { type: 'integer', readOnly: true }, name: { example: 'Rex' }, parent: pet },
        },
      },
    },
    paths: {
      '/pets/{id}': {
        parameters: [{ name: 'id', in: 'path', schema: { example: 7 } }],
        get: { operationId: 'getPet' },
      },
      '/pets': { post: { requestBody: { content: { 'application/json': { schema: pet } } } } },
    },
  };

  test('imports only read operations, and reports that writes were omitted', async () => {
    const { text, spec, steps } = await imported(api);
    expect(spec.target.url).toBe('https://pets.example/v1');
    expect(steps).toEqual([{ name: 'getPet', path: '/pets/7', headers: { 'x-api-key': '$(env.API_KEY)' } }]);
    expect(text).toContain('--writes keeps them');
  });

  test('generates a body from a recursive schema', async () =>
    expect((await imported(api, { writes: true })).steps[0]).toMatchObject({
      method: 'POST',
      json: { name: 'onrush-$(uuid)', parent: { name: 'Rex', parent: { name: 'Rex' } } },
    }));
});

const buildDocument = (paths, rest = {}) => ({
  openapi: '3.0.3',
  servers: [{ url: 'https://shop.example/v1' }],
  paths,
  ...rest,
});
const posting = (schema, type = 'application/json', media = {}) => ({
  post: { requestBody: { content: { [type]: { schema, ...media } } } },
});
async function importStep(item, rest = {}, path = '/a') {
  const operation = [`${Object.keys(item).at(-1)} ${path}`];
  return (await imported(buildDocument({ [path]: item }, rest), { writes: true, operation })).steps[0];
}

describe('parameters', () => {
  const [list, object] = [['a b', 'c'], { x: 1, y: 'z' }];

  test.each([
    [{ in: 'query', example: list }, '/a/1?p=a%20b&p=c'],
    [{ in: 'query', example: list, explode: false }, '/a/1?p=a%20b,c'],
    [{ in: 'query', example: object }, '/a/1?x=1&y=z'],
    [{ in: 'query', example: object, explode: false }, '/a/1?p=x,1,y,z'],
    [{ in: 'query', example: list, style: 'pipeDelimited' }, '/a/1?p=a%20b%7Cc'],
    [{ in: 'query', example: { a: object }, style: 'deepObject' }, '/a/1?p[a][x]=1&p[a][y]=z'],
    [{ in: 'query', content: { 'application/json': { example: { a: 1 } } } }, '/a/1?p=%7B%22a%22%3A1%7D'],
    [{ in: 'query', examples: { one: { value: false } } }, '/a/1?p=false'],
    [{ in: 'query', schema: { type: 'integer', minimum: 5 } }, '/a/1?p=5'],
    [{ in: 'query', schema: { type: ['null', 'string'], enum: [null, 'b', 'c'], default: 'c' } }, '/a/1?p=c'],
    [{ in: 'path', example: 'x/y' }, '/a/x%2Fy'],
    [{ in: 'path', example: list, style: 'label', explode: true }, '/a/.a%20b.c'],
    [{ in: 'path', example: object, style: 'matrix', explode: true }, '/a/;x=1;y=z'],
  ])('%j gives %s', async (parameter, path) => {
    const get = { parameters: [{ name: 'p', required: true, ...parameter }] };
    expect((await importStep({ get }, {}, parameter.in === 'path' ? '/a/{p}' : '/a/1')).path).toBe(path);
  });

  test("an operation's parameters override its path's parameters, and headers and cookies are included", async () => {
    const required = (place, name, example) => ({ in: place, name, example, required: true });
    const item = {
      parameters: [required('query', 'n', 1), required('header', 'X-A', ['a', 'b'])],
      get: {
        parameters: [
          required('query', 'n', 2),
          required('cookie', 'lang', 'en'),
          { in: 'query', name: 'optional' },
        ],
      },
    };
    expect(await importStep(item)).toMatchObject({
      path: '/a?n=2',
      headers: { 'x-a': 'a,b', cookie: 'lang=en' },
    });
  });
});

describe('bodies', () => {
  const text = (example) => ({ type: 'string', example });
  const components = {
    schemas: {
      Money: { type: 'string', enum: ['EUR'] },
      Card: { required: ['kind', 'n'], properties: { kind: { type: 'string' }, n: text('4') } },
    },
  };
  const named = (name) => ({ $ref: `#/components/schemas/${name}` });

  test.each([
    [
      posting({
        required: ['a', 'b'],
        properties: { a: { allOf: [named('Money')] } },
        oneOf: [{ properties: { b: text('x') } }],
      }),
      { json: { a: 'EUR', b: 'x' } },
    ],
    [
      posting({
        allOf: [
          named('Card'),
          {
            required: ['id', 'm'],
            properties: {
              optional: text('left out'),
              id: { type: 'integer', readOnly: true },
              m: { anyOf: [{ type: 'null' }, { type: 'integer' }] },
            },
          },
        ],
      }),
      { json: { kind: 'string', n: '4', m: 1 } },
    ],
    [
      posting({
        oneOf: [named('Card')],
        discriminator: { propertyName: 'kind', mapping: { card: named('Card').$ref } },
      }),
      { json: { kind: 'card', n: '4' } },
    ],
    [
      posting({ type: 'array', minItems: 2, items: { ...named('Money'), example: 'NOK' } }),
      { json: ['NOK', 'NOK'] },
    ],
    [posting({ type: 'object' }, 'application/json', { example: '{"a": 1}\n' }), { json: { a: 1 } }],
    [posting({ type: 'string' }, 'application/json', { example: '12' }), { body: '"12"' }],
    [posting(text('hello'), 'text/plain'), { body: 'hello' }],
    [
      posting(named('Card'), 'application/xml'),
      { body: '<Card>\n  <kind>string</kind>\n  <n>4</n>\n</Card>\n' },
    ],
    [
      posting(
        {
          xml: { name: 'order' },
          required: ['n', 'lines'],
          properties: {
            n: { ...text('4'), xml: { attribute: true } },
            lines: { type: 'array', xml: { wrapped: true }, items: { ...text('x'), xml: { name: 'line' } } },
          },
        },
        'application/xml',
      ),
      { body: '<order n="4">\n  <lines>\n    <line>x</line>\n  </lines>\n</order>\n' },
    ],
    [
      posting({ properties: { a: { example: ['x', 'y'] } } }, 'application/x-www-form-urlencoded'),
      { body: 'a=x&a=y' },
    ],
    [
      posting(
        { properties: { t: text('x'), o: { example: { a: 1 } }, f: { type: 'string', format: 'binary' } } },
        'multipart/form-data',
        { encoding: { f: { contentType: 'image/png, image/gif' } } },
      ),
      {
        multipart: [
          { name: 't', value: 'x' },
          { name: 'o', value: '{"a":1}', contentType: 'application/json' },
          { name: 'f', value: 'string', filename: 'f', contentType: 'image/png' },
        ],
      },
    ],
  ])('%j', async (item, body) => {
    const { json, body: sent, multipart } = await importStep(item, { components });
    expect({ json, body: sent, multipart }).toEqual(body);
  });

  test('stay small when the schemas all refer to one another', async () => {
    const properties = Object.fromEntries(
      range(40).map((i) => [`p${i}`, { ...named(`S${i}`), description: 'x' }]),
    );
    const schemas = Object.fromEntries(
      range(40).map((i) => [`S${i}`, { properties, required: i === 0 ? ['p0', 'p1'] : [] }]),
    );
    const { json, body } = await importStep(posting(named('S0')), { components: { schemas } });
    expect((body ?? JSON.stringify(json)).length).toBeLessThan(10_000);
  });
});

test('Swagger 2 form and body parameters, collection formats and basePath are imported', async () => {
  const field = (place, name, rest) => ({ in: place, name, required: true, ...rest });
  const list = (collectionFormat) => ({ type: 'array', default: ['a', 'b'], collectionFormat });
  const paths = {
    '/a': {
      post: {
        parameters: [
          field('formData', 'q', { default: 'green tea' }),
          field('query', 'c', list()),
          field('query', 'm', list('multi')),
        ],
      },
    },
    '/b': { post: { parameters: [field('formData', 'f', { type: 'file' })] } },
    '/c': {
      put: {
        parameters: [
          field('body', 'b', { schema: { required: ['n'], properties: { n: { type: 'integer' } } } }),
        ],
      },
    },
  };
  const { spec, steps } = await imported(
    { swagger: '2.0', basePath: '/v1/', paths },
    { writes: true, url: 'http://127.0.0.1:9', operation: ['POST /a', 'POST /b', 'PUT /c'] },
  );
  expect(spec.target.url).toBe('http://127.0.0.1:9/v1');
  expect(steps).toMatchObject([
    { path: '/a?c=a,b&m=a&m=b', form: { q: 'green tea' } },
    { multipart: [{ filename: 'f' }] },
    { json: { n: 1 } },
  ]);
});

test.each([
  [undefined, 'https://shop.example/v1', 'https://files.example/v2/a'],
  ['http://127.0.0.1:9', 'http://127.0.0.1:9/v1', 'http://127.0.0.1:9/v2/a'],
  ['http://127.0.0.1:9/beta/', 'http://127.0.0.1:9/beta', 'http://127.0.0.1:9/v2/a'],
])("with --url %s, an operation's own server is used", async (url, target, own) => {
  const servers = [{ url: 'https://files.example/{v}', variables: { v: { default: 'v2' } } }];
  const { spec, steps, notes } = await imported(
    buildDocument({ '/a': { servers: [{ url: '/no' }], get: { servers } } }),
    { url, allHosts: url === undefined },
  );
  expect([spec.target.url, steps[0].url]).toEqual([target, own]);
  expect(notes).toContain('files.example');
});

test("references resolve only to files within the document's directory", async () => {
  const remote = await startTarget();
  const folder = folderWith({
    'my api/paths/order.yaml': posting({ $ref: '../order schema.json#/Order' }),
    'my api/order schema.json': JSON.stringify({
      Order: { required: ['size'], properties: { size: { $ref: '#/Size' }, gone: { $ref: '#/Gone' } } },
      Size: { example: 'A1' },
    }),
    'private.json': '{"example": "private"}',
  });
  const broken = [
    `${remote.url}/a.json`,
    'gone.yaml#/A',
    '../private.json',
    '#/nowhere',
    '#/x-loop',
    'http://[bad',
  ];
  const paths = {
    '/orders': { $ref: 'paths/order.yaml' },
    ...Object.fromEntries(broken.map(($ref, i) => [`/${i}`, posting({ $ref })])),
  };
  const document = buildDocument(paths, { 'x-loop': { $ref: '#/x-loop' } });
  const { steps, notes } = await imported(document, { writes: true }, join(folder, 'my api/api.json'));
  expect(steps).toEqual([{ name: 'POST /orders', method: 'POST', path: '/orders', json: { size: 'A1' } }]);
  for (const [i, reference] of broken.entries())
    expect(notes).toContain(`Omitted POST /${i}: the reference ${reference} `);
  expect(remote.requests).toEqual([]);
});

test('an operation whose server is on another site is omitted', async () => {
  const at = (url) => ({ get: { servers: [{ url }] } });
  const { steps, notes } = await imported(
    buildDocument({ '/a': at('https://files.shop.example/v2'), '/b': at('https://pay.example/v1') }),
  );
  expect(steps.map(({ url }) => url)).toEqual(['https://files.shop.example/v2/a']);
  expect(notes).toContain('Omitted GET /b: pay.example is another site');
});

test('an empty path parameter becomes an env variable', async () => {
  const item = { delete: { parameters: [{ name: 'cart', in: 'path', example: '' }] } };
  expect((await importStep(item, {}, '/carts/{cart}')).path).toBe('/carts/$(env.CART)');
});

describe('patterns', () => {
  const generate = async (schema) =>
    (await importStep(posting({ required: ['a'], properties: { a: schema } }))).json.a;

  test.each([
    ['^(s|m|x+l)$'],
    ['^[A-Z]{2}\\d{2}(?:-[a-f0-9]{4}){2}$'],
    ['^\\+?[1-9]\\d{7,14}$'],
    ['^[^/]+/[^/]+$'],
    ['^\\d*$'],
    ['^(a|b)\\1$'],
    ['^[а-я]{3}$'],
    ['^\\p{Lu}\\p{N}+$'],
    ['^(?=.*[A-Z])(?=.*\\d)(?=.*[!@#]).{8,}$'],
    ['^[a-f]+$', { minLength: 32, maxLength: 32 }],
    ['^[a-z]{1,200}$', { maxLength: 4 }],
    ['^\\w+@shop\\.example$', { format: 'email' }],
  ])('%s %j generates a matching value, which is the same every time', async (pattern, rest = {}) => {
    const value = await generate({ type: 'string', pattern, ...rest });
    expect(value).toMatch(new RegExp(pattern, 'u'));
    expect(value.length).toBeGreaterThanOrEqual(rest.minLength ?? 1);
    expect(value.length).toBeLessThanOrEqual(rest.maxLength ?? 100);
    expect(await generate({ type: 'string', pattern, ...rest })).toBe(value);
  });

  test.each([
    [{ pattern: '\\Aab\\z' }, 'ab'],
    [{ pattern: '/^ab$/' }, 'ab'],
    [{ pattern: '^\\d{4}-\\d\\d-\\d\\d$', format: 'date' }, '2019-08-24'],
    [{ allOf: [{ enum: ['EUR'] }, { pattern: '^[A-Z]{3}$' }] }, 'EUR'],
  ])('%j gives %s', async (schema, value) => expect(await generate(schema)).toBe(value));

  test.each(['^(?!a)a$', '('])('%s has no value, which is reported', (pattern) =>
    expect(generate({ pattern })).rejects.toThrow(`no value was found for the pattern ${pattern}`),
  );
});

test('a required parameter with an unknown location is reported, not silently dropped', () =>
  expect(importStep({ get: { parameters: [{ name: 'q', in: 'Query', required: true }] } })).rejects.toThrow(
    'its parameter q is "in: Query"',
  ));

test('a number in YAML stays as written where its schema says string', async () => {
  const { spec, steps } = await imported(
    `openapi: 3.0.0
servers: [{ url: 'https://shop.example/v{v}', variables: { v: { default: 1.10 } } }]
components: { schemas: { Code: { type: string } } }
paths:
  /a/{zip}:
    post:
      parameters: [{ name: zip, in: path, schema: { type: string }, example: 01234 }]
      requestBody:
        content:
          application/json:
            schema:
              required: [phone, v, price, size, order]
              properties:
                size: { type: integer, example: '12' }
                phone: { type: string, example: +4930123456 }
                v: { type: string, enum: [1.10] }
                price: { type: number, example: 1.10 }
                order:
                  properties: { codes: { items: { $ref: '#/components/schemas/Code' } }, lost: { $ref: '#/none' } }
                  example: { codes: [007, 8], lost: 2.50 }
`,
    { writes: true, operation: ['POST /a/{zip}'] },
  );
  expect(spec.target.url).toBe('https://shop.example/v1.10');
  expect(steps[0].path).toBe('/a/01234');
  expect(steps[0].json).toEqual({
    phone: '+4930123456',
    v: '1.10',
    price: 1.1,
    size: 12,
    order: { codes: ['007', '8'], lost: 2.5 },
  });
});
