import { expect, test } from 'vitest';
import { iterateOnce, parseParts } from '../../../../../support/once.js';

const posted = async (options) =>
  (await iterateOnce({ script: ({ http }) => http.post('/', options) })).requests[0];

const FORM = 'application/x-www-form-urlencoded';
const OCTETS = 'application/octet-stream';

test.each([
  [{ form: { a: [1, 2], b: undefined } }, 'a=1&a=2', FORM],
  [{ form: { a: 0, b: false, c: '', d: 'x&y' } }, 'a=0&b=false&c=&d=x%26y', FORM],
  [{ form: new URLSearchParams('a=1&a=2') }, 'a=1&a=2', FORM],
  [{ form: new Map([['a', 1]]) }, 'a=1', FORM],
  [{ body: new URLSearchParams('a=1') }, 'a=1', FORM],
  [
    { json: { id: 9007199254740993n, text: '$(user)' } },
    '{"id":9007199254740993,"text":"$(user)"}',
    'application/json',
  ],
  [{ json: null }, 'null', 'application/json'],
  [{ json: 1, headers: new Headers({ 'Content-Type': 'a/b+json' }) }, '1', 'a/b+json'],
  [{ body: new TextEncoder().encode('abcd').subarray(1, 3) }, 'bc', OCTETS],
  [{ body: new TextEncoder().encode('ab').buffer }, 'ab', OCTETS],
  [{ body: new Blob(['a,b'], { type: 'text/csv' }) }, 'a,b', 'text/csv'],
])(
  "a script's body is serialized and sent with the matching Content-Type (case %#)",
  async (options, body, type) =>
    expect(await posted(options)).toMatchObject({ body, headers: { 'content-type': type } }),
);

test.each(['body', 'form'])('a FormData as %s is a multipart form', async (option) => {
  const form = new FormData();
  form.append('city', 'Zürich');
  form.append('file', new File(['a,b'], 'rows.csv', { type: 'text/csv' }));
  expect(await parseParts(await posted({ [option]: form }))).toEqual([
    ['city', 'Zürich'],
    ['file', 'a,b', 'rows.csv', 'text/csv'],
  ]);
});

test('a header that is undefined is left out, and a list is joined', async () => {
  const { headers } = await posted({ headers: { 'x-a': undefined, 'x-b': [1, 2], 'x-c': 0 } });
  expect([headers['x-a'], headers['x-b'], headers['x-c']]).toEqual([undefined, '1, 2', '0']);
});

test('form text whose percent-escapes are not UTF-8 is rejected instead of being altered', async () => {
  const { requests, failures } = await iterateOnce({
    script: ({ http }) => http.post('/', { form: 'a=%FC' }),
  });
  expect([requests, failures]).toEqual([[], [expect.stringContaining('send the text as body')]]);
});
