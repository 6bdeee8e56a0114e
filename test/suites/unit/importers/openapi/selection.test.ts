import { expect, test } from 'vitest';
import { imported } from '../../../../support/imported.js';
import { range } from '../../../../support/specs.js';

const get = (operationId, ...tags) => ({ get: { operationId, tags } });
const api = {
  openapi: '3.0.3',
  servers: [{ url: 'https://shop.example' }],
  paths: {
    '/pet': get('getPet', 'Pets'),
    '/pet/toys': get('listToys', 'Pets', 'Toys'),
    '/petitions': get('listPetitions', 'Civic life'),
    '/admin/users': get('listUsers', 'Users'),
  },
};

test.each([
  [{}, ['getPet', 'listToys', 'listPetitions']],
  [{ tag: ['pets'] }, ['getPet', 'listToys']],
  [{ tag: ['Toys', 'Civic life'] }, ['listToys', 'listPetitions']],
  [{ path: ['/pet'] }, ['getPet', 'listToys']],
  [{ path: ['peti', '/admin'] }, ['listPetitions', 'listUsers']],
  [{ tag: ['Toys'], operation: ['getPet', 'get /petitions'] }, ['getPet', 'listToys', 'listPetitions']],
])('%j selects %j', async (options, names) =>
  expect((await imported(api, options)).steps.map(({ name }) => name)).toEqual(names),
);

test.each([
  [{ tag: ['Pets', 'Toy'] }, '--tag "Toy" matches no operation. Did you mean "Toys"?'],
  [{ tag: ['x'] }, "The document's tags: Pets, Toys, Civic life, Users."],
  [{ path: ['/orders'] }, "The document's paths: /pet, /petitions, /admin."],
  [{ path: [''] }, '--path "" matches no operation'],
  [{ operation: ['Toys'] }, 'Similar operations: listToys.'],
  [{ param: ['org=acme'] }, '--param org matches no parameter'],
  [{ param: ['org'] }, 'write it like --param org=acme'],
])('%j is refused', (options, message) => expect(imported(api, options)).rejects.toThrow(message));

test('--writes needs a selection for a large document, and lists the choices', async () => {
  const paths = { ...api.paths, ...Object.fromEntries(range(40).map((i) => [`/more/${i}`, get(`get${i}`)])) };
  await expect(imported({ ...api, paths }, { writes: true })).rejects.toThrow(
    /44 operations, so --writes needs a selection.*--tag Pets \(2\).*--tag 'Civic life' \(1\).*--path \/more/s,
  );
  expect((await imported({ ...api, paths }, { writes: true, path: ['/'] })).steps).toHaveLength(43);
});

test.each([
  ['a curl command', 'curl https://shop.example'],
  ['a HAR file', { log: { entries: [] } }],
  ['a Postman collection', { item: [] }],
])('a selector is refused for %s', (kind, source) =>
  expect(imported(source, { tag: ['Pets'] })).rejects.toThrow(
    `--tag applies to an OpenAPI document, and this is ${kind}`,
  ),
);
