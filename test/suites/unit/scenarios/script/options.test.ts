import { expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';

const post =
  (...args) =>
  ({ http }) =>
    http.post('/', ...args);

test.each([
  ['"header" is not an option of a request', post({ header: {} })],
  ['"contains" is not an option of expect', post({ expect: { contains: 'a' } })],
  ['"equal" is not an option of an entry', post({ expect: { json: [{ jsonPath: '$', equal: 1 }] } })],
  ['equals is undefined', post({ expect: { json: [{ jsonPath: '$', equals: undefined }] } })],
  ['expect.status must be an array', post({ expect: { status: 200 } })],
  ['only an options object may follow the URL', post('a=1')],
  ['only an options object may follow the URL', post({}, { headers: {} })],
  ['set only one of json, form or body', post({ json: {}, body: 'a' })],
  ['send an object as json or form', post({ body: { a: 1 } })],
  ['the field a must be a string', post({ form: { a: { b: 1 } } })],
  ['Send a file in a FormData', post({ form: { a: new File([], 'a') } })],
  ['json must be plain data', post({ json: Promise.resolve(1) })],
  ...[new Map([['a', 1]]), new Set([1]), new Blob(['a']), new FormData(), new URLSearchParams('a=1')].map(
    (json) => ['it would be sent as {}', post({ json })],
  ),
  ['json must be plain data', post({ json: Object.assign(new Map([['a', 1]]), { owner: 'b' }) })],
  ['"tags" would be sent as {}', post({ json: { id: 1n, items: [{ tags: new Set(['a']) }] } })],
  ['"token" would be sent as {}', post({ json: { token: Promise.resolve('a') } })],
  ['timeout must be longer than zero', post({ timeout: 0 })],
  ['is 1, but the body has 0 bytes', post({ headers: { 'content-length': 1 } })],
  ['is 1, but the body has 2 bytes', post({ headers: { 'Content-Length': 1 }, body: 'é' })],
  ['manages the transfer-encoding header', post({ headers: { 'transfer-encoding': 'chunked' } })],
  ['needs a URL or a path', ({ http }) => http.get(undefined)],
  ['"timout" is not an option of measure', ({ measure }) => measure('a', () => 1, { timout: 1 })],
  ["sleep's time must be milliseconds", ({ sleep }) => sleep(undefined)],
])('a mistake fails the iteration, with nothing sent: %s', async (message, script) =>
  expect(await iterateOnce({ script })).toMatchObject({
    requests: [],
    failures: [expect.stringContaining(message)],
    attempts: [{ sentNothing: true }],
  }),
);

test('empty objects, empty lists and objects with toJSON are accepted as plain data', async () => {
  const json = {
    a: {},
    b: Object.create(null),
    c: [],
    d: new Date(0),
    e: new URL('http://a.example/'),
    f: '{}',
  };
  const { requests } = await iterateOnce({ script: post({ json }) });
  expect(requests[0].body).toBe(JSON.stringify(json));
});

test.each([
  ['POST', 'é', 2],
  ['PUT', new Blob(['abc']), 3],
  ['DELETE', undefined, 0],
])('a %s request may set a correct Content-Length', async (method, body, length) => {
  const script = ({ http }) => http.request(method, '/', { body, headers: { 'Content-Length': length } });
  expect(await iterateOnce({ script })).toMatchObject({
    failures: [],
    requests: [{ headers: { 'content-length': String(length) } }],
  });
});
