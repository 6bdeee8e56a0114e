import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../../src/api/limits.js';
import { freePort, startTarget } from '../../../../environments/target.js';
import { folderWith } from '../../../../support/files.js';
import { imported } from '../../../../support/imported.js';

const api = { openapi: '3.0.3', paths: { '/pets': { get: {} } } };

/** Serves each value of `files` at its path. A function writes the response itself. */
const serve = (files) =>
  startTarget(({ url }, response) => {
    const file = files[url.split('?')[0]];
    if (typeof file === 'function') file(response);
    else response.writeHead(file ? 200 : 404).end(typeof file === 'object' ? JSON.stringify(file) : file);
  });
const redirect = (location) => (response) => response.writeHead(302, { location }).end();

test.each([
  [api, ''],
  [{ ...api, servers: [{ url: '/api' }] }, '/api'],
  [{ ...api, servers: [{ url: '../v2/' }] }, '/v2'],
  [{ swagger: '2.0', basePath: '/v1', paths: api.paths }, '/v1'],
])('the server of %j is resolved against the URL', async (document, path) => {
  const server = await serve({ '/docs/api.json': document });
  expect((await imported(new URL(`${server.url}/docs/api.json`))).spec.target.url).toBe(server.url + path);
});

test('a server on another host is kept with a note, unless the document also names its own', async () => {
  const files = { '/a': { ...api, servers: [{ url: 'https://shop.example' }] } };
  const server = await serve(files);
  expect((await imported(new URL(`${server.url}/a`))).notes).toContain(
    'The load goes to https://shop.example',
  );
  files['/a'].servers.push({ url: server.url });
  expect((await imported(new URL(`${server.url}/a`))).spec.target.url).toBe(server.url);
});

test('credentials go only to the origin of the URL, and appear neither in the manifest nor in an error', async () => {
  const yaml = gzipSync('openapi: 3.0.3\nservers: [{ url: "" }]\npaths: { /pets: { get: {} } }');
  const other = await serve({
    '/b': (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(yaml),
  });
  const server = await serve({ '/a': redirect(`${other.url}/b?signature=hunter2`) });
  const at = (path) => new URL(`http://ada:hunter2@127.0.0.1:${server.port}${path}?key=hunter2`);
  expect((await imported(at('/a'), { headers: { 'x-key': 'hunter2' } })).text).not.toMatch(/hunter2/);
  expect(server.requests[0]).toMatchObject({
    url: '/a?key=hunter2',
    headers: { authorization: `Basic ${btoa('ada:hunter2')}`, 'x-key': 'hunter2' },
  });
  expect(Object.keys(other.requests[0].headers).join()).not.toMatch(/authorization|x-key/);
  await expect(imported(at('/gone'))).rejects.toThrow(
    new RegExp(`^${server.url}/gone: the server responded with 404: check the URL$`),
  );
});

test('references read only from the origin of the document', async () => {
  const other = await serve({ '/item.json': { get: {} } });
  const local = join(folderWith({ 'item.json': '{"get": {}}' }), 'item.json');
  const broken = [
    `${other.url}/item.json`,
    `//127.0.0.1:${other.port}/more.json`,
    'away.json',
    pathToFileURL(local).href,
    local,
  ];
  const paths = Object.fromEntries(['parts/item.json', ...broken].map(($ref, i) => [`/${i}`, { $ref }]));
  const server = await serve({
    '/api.json': { ...api, paths },
    '/parts/item.json': { get: { $ref: 'get.yaml#/Get' } },
    '/parts/get.yaml': 'Get: { operationId: found }',
    '/away.json': redirect(`${other.url}/item.json`),
  });
  const { steps, notes } = await imported(new URL(`${server.url}/api.json`));
  expect(steps).toEqual([{ name: 'found', path: '/0' }]);
  for (const reference of broken) expect(notes).toContain(`the reference ${reference} `);
  expect(other.requests).toEqual([]);
});

test.each([
  ['<!DOCTYPE html><title>Swagger UI</title>', 'it is an HTML page'],
  [(response) => response.writeHead(401).end(), '401: pass credentials'],
  ['curl https://shop.example -d @private.txt', 'it is not an OpenAPI document'],
  [{ ...api, servers: [{ url: 'https://shop.example/$(env.HOME)' }] }, 'holds a placeholder'],
  [redirect('/a'), 'it redirects more than 10 times'],
  [redirect('file:///api.json'), 'not an http or https URL'],
  [(response) => response.end(Buffer.alloc(LIMITS.unpackedBodyBytes + 1)), 'over the limit'],
])('the response %s is refused', async (file, message) => {
  const server = await serve({ '/a': file });
  await expect(imported(new URL(`${server.url}/a`))).rejects.toThrow(message);
});

test('a server that cannot be reached is reported', async () =>
  expect(imported(new URL(`http://127.0.0.1:${await freePort()}/a`))).rejects.toThrow(
    'could not fetch it (refused',
  ));
