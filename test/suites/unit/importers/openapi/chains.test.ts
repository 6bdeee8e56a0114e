import { describe, expect, test } from 'vitest';
import { object, startRestApi, TEXT } from '../../../../environments/rest-api.js';
import { imported, tryManifest } from '../../../../support/imported.js';

const INTEGER = { type: 'integer' };
const users = { path: '/users', item: '/users/{userId}', tags: ['users'], rows: [{ id: 1, name: 'ada' }] };
const orders = {
  path: '/users/{userId}/orders',
  item: '/users/{userId}/orders/{orderId}',
  tags: ['orders'],
  body: object({ count: { type: 'integer', minimum: 2 }, note: TEXT }, ['count']),
  references: { userId: '/users' },
  rows: [{ id: 2, userId: 1, count: 3 }],
};

/** Imports the document of a new server, and runs each scenario `times` times. */
async function importAndRun(collections, options = {}, { times = 1, ...settings } = {}) {
  const api = await startRestApi(collections, settings);
  const before = structuredClone(api.tables);
  const result = await imported(new URL(api.documentUrl), options);
  api.requests.length = 0;
  let errors = 0;
  for (let i = 0; i < times; i++) errors += await tryManifest(result.text);
  const sent = api.requests.map(({ method, path }) => `${method} ${path}`);
  return { ...api, ...result, before, errors, sent };
}

/** Checks that every request of a test with writes passes, and that the server ends as it began. */
async function expectCleanRun(collections, options = {}, settings = {}) {
  const run = await importAndRun(collections, { writes: true, ...options }, settings);
  expect(
    run.requests.filter(({ status }) => status >= 400),
    run.text,
  ).toEqual([]);
  expect([run.errors, run.tables], run.text).toEqual([0, run.before]);
  return run;
}

describe('with --writes', () => {
  test.each([false, true])(
    'nested resources are created, used and deleted (Swagger: %s)',
    async (isSwagger) => {
      const { sent } = await expectCleanRun([users, orders], {}, { isSwagger });
      expect(sent).toEqual([
        'GET /users',
        'POST /users',
        'POST /users/101/orders',
        'GET /users/101',
        'GET /users/101/orders',
        'GET /users/101/orders/102',
        'PATCH /users/101',
        'PATCH /users/101/orders/102',
        'DELETE /users/101/orders/102',
        'DELETE /users/101',
      ]);
    },
  );

  test.each([
    ['an envelope', { wrap: 'data' }],
    ['an envelope named after the record', { wrap: 'thing', item: '/things/{thing_id}' }],
    ['a Location header', { createReturns: 'location', idType: 'string' }],
    ['a response that the document does not describe', { createReturns: 'nothing' }],
    ['a property with the name of the resource', { key: 'thingId' }],
    ['a PUT', { createWith: 'PUT', idType: 'string' }],
    ['a PUT whose body repeats it', { createWith: 'PUT', body: object({ id: TEXT, name: TEXT }) }],
    ['a required property', { body: object({ id: INTEGER }), createReturns: 'nothing' }],
    ['a name', { key: 'name', item: '/things/{name}' }],
    [
      'a slug that is not returned',
      {
        key: 'slug',
        item: '/things/{slug}',
        createReturns: 'nothing',
        body: object({ slug: { ...TEXT, maxLength: 12, pattern: '^[a-z0-9]+$' } }),
      },
    ],
  ])('the ID comes from %s', async (_name, style) => {
    const { sent, notes } = await expectCleanRun([{ path: '/things', ...style }], {}, { times: 2 });
    expect(
      sent
        .map((line) => line.split(' ')[0])
        .sort()
        .join(),
    ).toMatch(/^DELETE,DELETE,(GET,){4}PATCH,PATCH,(POST,POST|PUT,PUT)$/);
    expect(new Set(sent.filter((line) => line.startsWith('DELETE'))).size).toBe(2);
    expect(notes).not.toContain('Omitted');
  });

  test('a required reference creates its parent first, and deletes it last', async () => {
    const runs = {
      path: '/flow_runs',
      tags: ['runs'],
      body: object({ flow_id: INTEGER }),
      references: { flow_id: '/flows' },
    };
    const { sent, notes } = await expectCleanRun([{ path: '/flows' }, runs], { tag: ['runs'] });
    expect(sent.filter((line) => !/^(?:GET|PATCH)/.test(line))).toEqual([
      'POST /flows',
      'POST /flow_runs',
      'DELETE /flow_runs/102',
      'DELETE /flows/101',
    ]);
    expect(notes).toContain('Added POST /flows, DELETE /flows/{id}:');
  });

  test('an integer that is named after a resource is a reference only if that resource has integer IDs', async () => {
    const books = {
      path: '/books',
      body: object({ author: INTEGER, limit: INTEGER }),
      references: { author: '/authors' },
    };
    const all = [{ path: '/authors' }, { path: '/limits', idType: 'string' }, books];
    const { requests } = await expectCleanRun(all, { operation: ['POST /books'] });
    expect(requests.find(({ path }) => path === '/books').body).toEqual({ author: 101, limit: 1 });
  });

  test('a role refers to a user, and a list of numbers to the IDs of records that paths address by name', async () => {
    const shelves = { path: '/shelves', item: '/shelves/{name}', key: 'name', createReturns: 'record' };
    const body = object({ owner_id: INTEGER, reviewer: INTEGER, shelves: { type: 'array', items: INTEGER } });
    const api = await startRestApi([users, shelves, { path: '/books', body }]);
    const { schema } = api.document.paths['/shelves'].post.responses[201].content['application/json'];
    schema.properties.id = INTEGER;
    const { steps } = await imported(new URL(api.documentUrl), { writes: true, operation: ['POST /books'] });
    expect(steps.find(({ path }) => path === '/books').json).toEqual({
      owner_id: '$(number vars.userId)',
      reviewer: '$(number vars.userId)',
      shelves: ['$(number vars.shelfId)'],
    });
  });

  test('a record that is created under its parent is read and deleted at its own path', async () => {
    const collections = [users, { ...orders, item: '/orders/{orderId}' }];
    const { sent } = await expectCleanRun(collections, { path: ['/orders'] });
    expect(sent.slice(-2)).toEqual(['DELETE /orders/102', 'DELETE /users/101']);
    const reads = await importAndRun(collections, { path: ['/orders'] });
    expect(reads.sent).toEqual(['GET /users', 'GET /users/1/orders', 'GET /orders/2']);
  });

  test('a record is deleted even if another parameter can follow its ID', async () => {
    const extra = { 'GET /users/{userId}/{revision}': {} };
    expect((await expectCleanRun([users], {}, { extra })).sent).toContain('DELETE /users/101');
  });

  test('the limits of database columns give ordinary values', async () => {
    const body = object({
      pages: { type: 'integer', minimum: -(2 ** 63), maximum: 2 ** 63 },
      price: { type: 'string', format: 'decimal', pattern: '^-?\\d{0,4}(?:\\.\\d{0,2})?$' },
      views: { type: 'integer', example: 2 ** 60 },
    });
    const { requests } = await expectCleanRun([{ path: '/books', body }]);
    expect(requests.find(({ method }) => method === 'POST').body).toEqual({
      pages: 1,
      price: '1',
      views: 2 ** 60,
    });
  });

  test('a member of a team is a user that the test creates', async () => {
    const members = {
      path: '/teams/{teamId}/members',
      item: '/teams/{teamId}/members/{userId}',
      key: 'userId',
      body: object({ userId: INTEGER }),
      references: { teamId: '/teams', userId: '/users' },
    };
    const { sent } = await expectCleanRun([users, { path: '/teams' }, members], { path: ['/teams'] });
    expect(sent.slice(-3)).toEqual([
      'DELETE /teams/101/members/102',
      'DELETE /users/102',
      'DELETE /teams/101',
    ]);
  });

  test.each([
    [{ maxLength: 8 }],
    [{ minLength: 60 }],
    [{ format: 'email', maxLength: 30 }],
    [{ format: 'uuid' }],
    [{ format: 'hostname' }],
    [{ pattern: '^[a-z][a-z0-9_]{2,19}$' }],
    [{ pattern: '^[A-Za-z ]+$' }],
    [{ pattern: '^SKU-\\d{8}-[A-Z]$' }],
    [{ pattern: '^[A-Z0-9]{10}$', example: 'ABCDE12345' }],
  ])('a name with %j is valid, and differs each time', async (limits) => {
    const body = object({ name: { ...TEXT, ...limits } });
    const { requests } = await expectCleanRun(
      [{ path: '/things', body }],
      { operation: ['POST /things'] },
      { times: 4 },
    );
    expect(new Set(requests.flatMap(({ body: sent }) => sent?.name ?? [])).size).toBe(4);
  });

  test("a body is the document's example, without the IDs of existing records", async () => {
    const body = object({ id: INTEGER, name: TEXT, password: TEXT, countryCode: TEXT, ownerId: INTEGER }, [
      'name',
    ]);
    const api = await startRestApi([{ path: '/things', body }]);
    const example = { id: 1, name: 'lamp', password: 'hunter2', countryCode: 'NO', ownerId: 1 };
    api.document.paths['/things'].post.requestBody.content['application/json'].example = example;
    const { steps, variables } = await imported(new URL(api.documentUrl), {
      writes: true,
      operation: ['POST /things'],
    });
    expect([steps[0].json, variables]).toEqual([
      { name: 'onrush-$(uuid)', password: 'Aa1!$(uuid)', countryCode: 'NO' },
      [],
    ]);
  });

  test('an update that names its record in the body, or finds it by another property, uses the new record', async () => {
    const body = object({ id: { ...INTEGER, example: 1 }, name: { ...TEXT, example: 'ada' } }, ['name']);
    const extra = {
      'PUT /users': { body },
      'GET /users/by-name/{name}': {},
      'DELETE /users/by-name/{name}': {},
    };
    const { requests, sent } = await expectCleanRun([users], {}, { extra });
    const [created, updated] = ['POST', 'PUT'].map(
      (method) => requests.find((one) => one.method === method).body,
    );
    expect(updated).toEqual({ id: 101, name: created.name });
    expect(sent.filter((line) => line.includes('by-name'))).toEqual([`GET /users/by-name/${created.name}`]);
  });

  test.each([[['id', 'name']], [['name']]])(
    'an update that names its record in the body sends a unique name (required: %j)',
    async (required) => {
      const body = object({ name: { ...TEXT, example: 'ada' }, id: INTEGER }, required);
      const { requests } = await expectCleanRun([users], {}, { extra: { 'PUT /users': { body } } });
      expect(requests.find(({ method }) => method === 'PUT').body).toEqual({
        id: 101,
        name: expect.stringMatching(/^onrush-/),
      });
    },
  );

  test('a required object that is named after a resource, and requires nothing, gets the ID of a new record', async () => {
    const related = object({ id: INTEGER, name: TEXT }, []);
    const body = object({ owner: related, vets: { type: 'array', items: related }, collar: related });
    const collections = [{ path: '/owners' }, { path: '/vets' }, { path: '/pets', body }];
    const { requests } = await expectCleanRun(collections, { path: ['/pets'] });
    expect(requests.find(({ method, path }) => method === 'POST' && path === '/pets').body).toEqual({
      owner: { id: 101 },
      vets: [{ id: 102 }],
      collar: {},
    });
  });

  test('a failure blocks only the requests that need its response', async () => {
    const extra = { 'GET /users/count': { status: 500 }, 'GET /users/{userId}/avatar': { status: 500 } };
    const broken = { ...orders, references: { userId: '/users', missing: '/users' } };
    const { sent, errors, tables, before } = await importAndRun([broken, users], { writes: true }, { extra });
    expect([errors, tables]).toEqual([3, before]);
    expect(sent).toEqual(
      expect.arrayContaining(['GET /users/101/orders', 'PATCH /users/101', 'DELETE /users/101']),
    );
  });

  test('more resources than scenarios share scenarios, and a failed create does not stop the next resource', async () => {
    const all = Array.from({ length: 34 }, (_, i) => ({
      path: `/k${i}/things`,
      references: i < 2 ? { missing: '/k0/things' } : {},
    }));
    const { sent, errors, spec, tables, before } = await importAndRun(all, { writes: true, path: ['/'] });
    expect([spec.scenarios.length, errors, tables]).toEqual([32, 2, before]);
    expect(sent.filter((line) => line.startsWith('DELETE'))).toHaveLength(32);
  });
});

describe('safety', () => {
  const extra = {
    'DELETE /users': {},
    'POST /users/bulk_delete': {},
    'POST /users/import': { status: 201, body: { type: 'array' } },
    'POST /cache/flush': { status: 201 },
    'POST /reindex': { status: 201 },
    'POST /query': { returns: { type: 'array' } },
    'GET /users/{userId}/delete': {},
    'GET /session/logout': {},
    'POST /users/{userId}/rename': {},
    'GET /feed': { response: { content: { 'text/event-stream': {} } } },
    'PUT /settings': {},
    'POST /preferences': {},
    'DELETE /admin/storage': { operationId: 'clearStorage' },
    'GET /invoices': { returns: { type: 'array', items: object({ id: INTEGER }) } },
    'PATCH /invoices/{id}': {},
    'DELETE /invoices/{id}': { operationId: 'deleteInvoice' },
    'POST /invoices/{id}/payments': { status: 201 },
    'POST /payments': { body: object({ invoiceId: INTEGER }) },
  };

  test('nothing that may change existing data is sent, and each omission is explained', async () => {
    const { sent, notes } = await expectCleanRun([users], {}, { extra });
    expect(sent.filter((line) => !/ \/users\/101$/.test(line))).toEqual([
      'GET /users',
      'POST /users',
      'GET /invoices',
    ]);
    for (const label of Object.keys(extra).filter((one) => one !== 'GET /invoices'))
      expect(notes).toMatch(new RegExp(`Omitted .*${label}[,:]`));
  });

  test('an operation that is selected by ID is sent, and the user supplies the ID of a record', async () => {
    const api = await startRestApi([users], { extra });
    const operation = ['clearStorage', 'deleteInvoice'];
    const { steps, notes } = await imported(new URL(api.documentUrl), { writes: true, operation });
    expect(steps.map(({ path }) => path)).toEqual(['/admin/storage', '/invoices/$(env.INVOICE_ID)']);
    expect(notes).toContain('DELETE /admin/storage may change data that the test did not create');
    await expect(imported(new URL(api.documentUrl), { operation })).rejects.toThrow('--writes keeps them');
  });

  test('a selected delete removes a record that the test creates, if it can create one', async () => {
    const { sent } = await expectCleanRun([users], { operation: ['DELETE /users/{userId}'] });
    expect(sent).toEqual(['POST /users', 'DELETE /users/101']);
  });

  test('--param supplies a parent to create records in, but allows no change to it', async () => {
    const { sent } = await expectCleanRun([users, orders], { param: ['userId=1'] });
    expect(sent).toEqual(expect.arrayContaining(['POST /users/1/orders', 'DELETE /users/1/orders/101']));
    expect(sent).not.toContain('PATCH /users/1');
  });

  test("the document's example of an ID is read, but nothing is added to its record for good", async () => {
    const extra = {
      'GET /accounts/{id}': {},
      'PATCH /accounts/{id}': {},
      'POST /accounts/{id}/transfers': { status: 201 },
    };
    const api = await startRestApi([], { extra });
    for (const { parameters } of Object.values(api.document.paths).flatMap(Object.values))
      parameters[0].example = 7;
    const { steps } = await imported(new URL(api.documentUrl), { writes: true });
    expect(steps).toEqual([{ name: 'GET /accounts/{id}', path: '/accounts/7' }]);
  });

  test('a record that cannot be deleted is created only if that is selected, and with a warning', async () => {
    const collections = [{ ...users, isPermanent: true }];
    const all = await importAndRun(collections, { writes: true });
    expect(all.notes).toContain('Nothing deletes what POST /users creates');
    const { sent } = await expectCleanRun(collections, { operation: ['GET /users/{userId}'] });
    expect(sent).toEqual(['GET /users', 'GET /users/1']);
  });

  test.each([
    ['company', undefined, {}],
    ['serial_number', 'SN-1', {}],
    ['phone', '+15551234567', {}],
    ['url', 'https://example.com/hook', {}],
    ['text', 'urgent', { status: 200 }],
    ['plate', 'AB 123', { operationId: 'getOrCreateThing' }],
    ['plate', 'AB 123', { description: 'If the plate is known, the existing thing is returned.' }],
  ])(
    'a create that looks up %s (example: %s, %j) never finds an existing record',
    async (key, example, create) => {
      const rows = [{ id: 1, [key]: example ?? 'string' }];
      const body = object({ [key]: { ...TEXT, example } });
      const { sent } = await expectCleanRun([{ path: '/things', body, rows, upsertBy: key, create }]);
      expect(sent).toContain('DELETE /things/101');
    },
  );

  test('a create with no unique value is omitted if it is an upsert, and has a warning if it may be one', async () => {
    const carts = { path: '/carts', body: object({ till: INTEGER }), upsertBy: 'till' };
    const upsert = { ...carts, rows: [{ id: 1, till: 1 }], create: { summary: 'Create or update a cart' } };
    expect((await expectCleanRun([upsert])).sent).toEqual(['GET /carts', 'GET /carts/1']);
    const { notes } = await expectCleanRun([{ ...carts, create: { status: 200 } }]);
    expect(notes).toContain('POST /carts sends no unique value');
  });

  test("the ID of a parent that a create returns is not taken for the new record's", async () => {
    const cart = object({ id: INTEGER, items: { type: 'array', items: object({ id: INTEGER }) } });
    const { sent, notes } = await expectCleanRun([{ path: '/cart/items', create: { returns: cart } }]);
    expect(sent).toEqual(['GET /cart/items']);
    expect(notes).toContain('could not delete what POST /cart/items creates: its ID is not known');
  });

  test('a PUT that could only replace an existing record is not sent', async () => {
    const api = await startRestApi([{ path: '/things', createWith: 'PUT' }]);
    for (const { parameters } of Object.values(api.document.paths['/things/{id}']))
      parameters[0].schema = { type: 'integer', maximum: 50, example: 7 };
    const { steps } = await imported(new URL(api.documentUrl), { writes: true });
    expect(steps.filter(({ method }) => method !== undefined)).toEqual([]);
  });
});

describe('without --writes', () => {
  test.each([undefined, 'data'])('IDs come from lists (envelope: %s)', async (wrap) => {
    const { sent, errors } = await importAndRun([users, orders].map((one) => ({ ...one, wrap })));
    expect([sent, errors]).toEqual([
      ['GET /users', 'GET /users/1', 'GET /users/1/orders', 'GET /users/1/orders/2'],
      0,
    ]);
  });

  test('an empty list skips the reads that need an ID', async () => {
    const { sent, errors } = await importAndRun([users, orders].map((one) => ({ ...one, rows: [] })));
    expect([sent, errors]).toEqual([['GET /users'], 0]);
  });

  test('a list that fails is the only error', async () => {
    const extra = {
      'GET /pets': { status: 500, returns: { type: 'array' } },
      'GET /pets/{id}': {},
      'GET /pets/count': {},
    };
    const { sent, errors } = await importAndRun([], {}, { extra });
    expect([sent, errors]).toEqual([['GET /pets', 'GET /pets/count'], 1]);
  });

  test('if nothing else can be imported, the user supplies the IDs', async () => {
    const api = await startRestApi([], { extra: { 'GET /jobs/{jobId}': {} } });
    const { steps } = await imported(new URL(api.documentUrl));
    expect(steps.map(({ path }) => path)).toEqual(['/jobs/$(env.JOB_ID)']);
  });

  test('no ID is invented', async () => {
    const { sent, notes } = await importAndRun([users], {}, { extra: { 'GET /jobs/{jobId}': {} } });
    expect(sent).toEqual(['GET /users', 'GET /users/1']);
    expect(notes).toContain('Omitted GET /jobs/{jobId}: no request of the test provides jobId; pass --param');
  });
});

describe('links', () => {
  const tickets = {
    path: '/tickets',
    item: '/desk/{ref}',
    key: 'locator',
    idType: 'string',
    wrap: 'outcome',
  };

  test.each([
    ['$response.body#/outcome/locator', {}],
    ['{$response.body#/outcome/locator}', {}],
    ['$response.header.Location', { createReturns: 'nothing' }],
    ['$request.body#/locator', { createReturns: 'nothing', body: object({ locator: TEXT }) }],
  ])('%s chains paths that have nothing in common', async (ref, style) => {
    const links = {
      read: { operationId: 'get /desk/{ref}', parameters: { ref } },
      close: { operationRef: '#/paths/~1desk~1%7Bref%7D/delete', parameters: { 'path.ref': ref } },
    };
    const { sent, spec } = await expectCleanRun([{ ...tickets, ...style, links }]);
    const [, item] = sent.at(-1).split(' ');
    expect(sent).toEqual(['GET /tickets', 'POST /tickets', `GET ${item}`, `PATCH ${item}`, `DELETE ${item}`]);
    expect(spec.scenarios).toHaveLength(1);
  });

  test("a link to a record's owner is followed to read, but never to change or delete", async () => {
    const parameters = { id: '$response.body#/ownerId' };
    const links = Object.fromEntries(
      ['get', 'delete'].map((method) => [
        method,
        { operationRef: `#/paths/~1people~1{id}/${method}`, parameters },
      ]),
    );
    const body = object({ ownerId: { ...INTEGER, example: 7 } });
    const extra = { 'GET /people/{id}': {}, 'DELETE /people/{id}': {} };
    const { sent } = await expectCleanRun([{ path: '/things', body, links }], {}, { extra });
    expect(sent.filter((line) => line.includes('people'))).toEqual(['GET /people/7']);
  });
});
