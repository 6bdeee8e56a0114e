import { expect, test } from 'vitest';
import { respondWith, iterateOnce } from '../../../../support/once.js';

const RESPOND = respondWith(
  `{"total":3,"price":"1+1","a.b":5,"items":[{"id":7,"by":"o'neil"}],"none":null}`,
  {
    'x-kind': 'order',
  },
);

test.each([
  [{ status: [201] }, 'http_200: 200 OK; wanted 201'],
  [{ bodyContains: 'total' }, undefined],
  [{ bodyContains: 'sum' }, 'expectation: the body does not contain "sum"'],
  [{ bodyMatches: 'total":\\d' }, undefined],
  [{ bodyMatches: '^total' }, 'expectation: the body does not match /^total/'],
  [{ headers: { 'X-Kind': 'ord' } }, undefined],
  [
    { headers: { 'x-kind': 'cart' } },
    'expectation: the x-kind header is "order", which does not contain "cart"',
  ],
  [{ headers: { etag: '' } }, 'expectation: there is no etag header'],
  [{ json: [{ jsonPath: '$.items', equals: [{ by: "o'neil", id: 7 }] }] }, undefined],
  [{ json: [{ jsonPath: '$.none', equals: null }] }, undefined],
  [{ json: [{ jsonPath: '$.total', equals: null }] }, 'expectation: $.total is 3; wanted null'],
  [{ json: [{ jsonPath: '$.sum' }] }, 'expectation: nothing matches $.sum'],
])('a step and a script evaluate %j in the same way', async (wanted, failure) => {
  const step = await iterateOnce({ steps: [{ path: '/', expect: wanted }] }, RESPOND);
  const script = await iterateOnce({ script: ({ http }) => http.get('/', { expect: wanted }) }, RESPOND);
  const failures = failure ? [failure] : [];
  expect([step.failures, script.failures]).toEqual([failures, failures]);
});

test.each([
  [{ bodyMatches: '"$(env.V)"' }, '1+1', '.*'],
  [{ bodyContains: '"$(env.V)"' }, '1+1', '2'],
  [{ headers: { 'x-kind': '$(env.V)' } }, 'order', 'cart'],
  [{ json: [{ jsonPath: '$.$(env.V)' }] }, 'a.b', '*'],
  [{ json: [{ jsonPath: '$.items[$(env.V)]' }] }, '0', '1'],
  [{ json: [{ jsonPath: '$.items[?@.id == $(env.V)]' }] }, '7', '1 || @.id'],
  [{ json: [{ jsonPath: "$.items[?@.by == '$(env.V)']" }] }, "o'neil", "x' || @.id != '"],
  [{ json: [{ jsonPath: '$.total', equals: '$(number env.V)' }] }, '3', '4'],
])(
  'a placeholder in %j is treated as one literal value: %s passes and %s fails',
  async (wanted, good, bad) => {
    const kindWith = async (V) =>
      (await iterateOnce({ env: { V }, steps: [{ path: '/', expect: wanted }] }, RESPOND)).attempts[0].kind;
    expect([await kindWith(good), await kindWith(bad)]).toEqual([undefined, 'expectation']);
  },
);

test.each([
  ['text/plain; charset=ISO-8859-1', Buffer.from('Zürich', 'latin1')],
  ['text/plain; Charset="utf-16le"', Buffer.from('Zürich', 'utf16le')],
  ['text/plain', Buffer.from('\ufeffZürich', 'utf16le')],
  ['text/html', Buffer.from('<meta charset="windows-1252">Zürich', 'latin1')],
  ['text/xml', Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><a>Zürich</a>', 'latin1')],
  ['text/plain; charset=nonsense', Buffer.from('Zürich')],
])('a body of type %s is read in its charset, by a step and a script', async (type, bytes) => {
  const respond = respondWith(bytes, { 'content-type': type });
  const step = await iterateOnce({ steps: [{ path: '/', expect: { bodyContains: 'Zürich' } }] }, respond);
  let text;
  await iterateOnce({ script: async ({ http }) => void (text = (await http.get('/')).text()) }, respond);
  expect(step.failures).toEqual([]);
  expect(text).toContain('Zürich');
});
