import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { validateManifest } from '../../src/api/validation/validate.js';
import { manifestText } from '../../src/importers/draft.js';
import { importFile } from '../../src/importers/import.js';

/** The manifest's text and spec. It must be valid. */
function imported(source, options = {}) {
  const text = manifestText(
    importFile(Buffer.from(typeof source === 'string' ? source : JSON.stringify(source)), 'in', options),
  );
  expect(validateManifest(parse(text))).toMatchObject({ ok: true });
  const { spec } = parse(text);
  return { text, spec, steps: spec.scenarios.flatMap(({ steps }) => steps) };
}

describe('curl', () => {
  test('credentials become variables, wherever they are', () => {
    const { text, spec, steps } = imported(
      `curl 'https://shop.example/login?api_key=k3y&page=2' \\\n -H 'Authorization: Bearer t0ken' --json '{"user":"a","password":"hunter2"}'`,
    );
    expect(steps).toEqual([
      {
        method: 'POST',
        path: '/login?api_key=$(env.API_KEY)&page=2',
        headers: { authorization: 'Bearer $(env.TOKEN)' },
        json: { user: 'a', password: '$(env.PASSWORD)' },
      },
    ]);
    expect(spec.env).toHaveLength(3);
    expect(text).not.toMatch(/k3y|t0ken|hunter2/);
  });

  test.each([
    [`-d a=1 --data-urlencode 'b=x y'`, { method: 'POST', form: { a: '1', b: 'x y' } }],
    [`-G -d q=1`, { path: '/?q=1' }],
    [`-XPUT -H 'content-type: text/plain' --data-raw $'a\\n$(id)'`, { method: 'PUT', body: 'a\n$$(id)' }],
    [
      `-F 'photo=@a.png;type=image/png'`,
      { multipart: [{ name: 'photo', file: { path: 'a.png' }, contentType: 'image/png' }] },
    ],
    [`-sSI`, { method: 'HEAD' }],
  ])('%s', (options, step) => expect(imported(`curl ${options} shop.example`).steps[0]).toMatchObject(step));

  test.each([
    [`curl --ntlm shop.example`, '--ntlm is not understood'],
    [`curl 'shop.example`, 'never closed'],
    [`wget shop.example`, 'not a curl command'],
  ])('%s is refused', (command, cause) => expect(() => imported(command)).toThrow(cause));
});

test('a HAR file loses its assets and third parties, unless they are asked for', () => {
  const entry = (url, mimeType = 'text/html') => ({
    request: { method: 'GET', url },
    response: { status: 200, content: { mimeType } },
  });
  const har = {
    log: {
      entries: [
        entry('https://www.shop.example/'),
        entry('https://www.shop.example/logo', 'image/png'),
        entry('https://api.shop.example/me'),
        entry('https://ads.example.org/'),
      ],
    },
  };
  expect(imported(har).steps).toEqual([{ path: '/' }, { url: 'https://api.shop.example/me' }]);
  expect(imported(har, { assets: true, allHosts: true }).steps).toHaveLength(4);
});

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

  test('keeps only what reads, and says what it left out', () => {
    const { text, spec, steps } = imported(api);
    expect(spec.target.url).toBe('https://pets.example/v1');
    expect(steps).toEqual([{ name: 'getPet', path: '/pets/7', headers: { 'x-api-key': '$(env.API_KEY)' } }]);
    expect(text).toContain('--writes keeps them');
  });

  test('makes a body from a schema that holds itself', () =>
    expect(imported(api, { writes: true }).steps[1]).toMatchObject({
      method: 'POST',
      json: { name: 'Rex', parent: { name: 'Rex' } },
    }));
});
