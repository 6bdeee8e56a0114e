import { expect, test } from 'vitest';
import { iterateOnce, parseParts } from '../../../../../support/once.js';

async function sent(step, env, target?) {
  return (await iterateOnce({ env, target, steps: [{ path: '/', ...step }] })).requests[0];
}

const JSON_TYPE = 'application/json';

test.each([
  [JSON_TYPE, '$(env.V)', '{"a":1}', '{"a":1}'],
  [JSON_TYPE, '$(env.V)\n', '{"a":1}', '{"a":1}\n'],
  [JSON_TYPE, '{"a":"$(env.V)"}', 'say "hi"\n', '{"a":"say \\"hi\\"\\n"}'],
  [JSON_TYPE, '{"a\\"":$(env.V)}', '["x"]', '{"a\\"":["x"]}'],
  ['application/xml', '$(env.V)', '<a>&amp;</a>', '<a>&amp;</a>'],
  ['application/xml', '<a>$(env.V)</a>', '1<2&', '<a>1&lt;2&amp;</a>'],
  ['application/xml', '<a><![CDATA[$(env.V)]]></a>', '1<2', '<a><![CDATA[1<2]]></a>'],
  ['application/x-www-form-urlencoded', '$(env.V)', 'a=1&b=2', 'a=1&b=2'],
  ['application/x-www-form-urlencoded', 'a=$(env.V)', '1&b=2', 'a=1%26b%3D2'],
  ['text/plain', 'a "$(env.V)"', '"<&', 'a ""<&"'],
])('a body of type %s, %j, is escaped for its place', async (type, body, V, wanted) => {
  const headers = { 'Content-Type': type };
  expect((await sent({ body, headers }, { V })).body).toBe(wanted);
  expect((await sent({ body }, { V }, { headers })).body).toBe(wanted);
});

test('a Content-Type from a placeholder decides the escaping', async () => {
  const step = { body: 'x "$(env.V)"', headers: { 'content-type': '$(env.TYPE);v=$(user)' } };
  expect((await sent(step, { V: '"', TYPE: JSON_TYPE })).body).toBe('x "\\""');
});

test('the keys of json and the names of a form are filled', async () => {
  const env = { K: 'a"&b' };
  const json = { '$(env.K)': { 'n$(user)': 1 }, '$(other)': 2 };
  expect(JSON.parse((await sent({ json }, env)).body)).toEqual({ 'a"&b': { n1: 1 }, '$(other)': 2 });
  expect((await sent({ form: { '$(env.K)': '1' } }, env)).body).toBe('a%22%26b=1');
});

test('a multipart form is filled, and keeps its boundary under a stated type', async () => {
  const multipart = [
    { name: '$(env.K)', value: '$(env.V)', filename: '$(env.K).csv', contentType: '$(env.T)' },
  ];
  const headers = { 'content-type': 'multipart/form-data' };
  expect(await parseParts(await sent({ multipart, headers }, { K: 'k', V: 'a,b', T: 'text/csv' }))).toEqual([
    ['k', 'a,b', 'k.csv', 'text/csv'],
  ]);
});

test('a body is sent in the charset that its type states, or refused', async () => {
  const typed = (type) => ({ 'content-type': `${type}; charset=ISO-8859-1` });
  expect((await sent({ body: 'Zürich', headers: typed('text/plain') })).bytes).toEqual(
    Buffer.from('Zürich', 'latin1'),
  );
  const form = { form: { city: 'Zürich' }, headers: typed('application/x-www-form-urlencoded') };
  expect((await sent(form)).body).toBe('city=Z%FCrich');
  await expect(sent({ body: '東京', headers: typed('text/plain') })).rejects.toThrow(
    'cannot be sent as ISO-8859-1',
  );
});

test.each([
  ['windows-1252', '€', '80'],
  ['koi8-r', 'я', 'd1'],
  ['shift_jis', '東', '938c'],
  ['utf-16', 'a', 'fffe6100'],
])('a body in %s is sent as its bytes', async (charset, body, hex) => {
  const { bytes } = await sent({ body, headers: { 'content-type': `text/plain; charset=${charset}` } });
  expect(bytes.toString('hex')).toBe(hex);
});

test("a value in a form that is written out has the form's charset too", async () => {
  const headers = { 'content-type': 'application/x-www-form-urlencoded; charset=ISO-8859-1' };
  const { requests } = await iterateOnce({
    env: { CITY: 'Zürich' },
    steps: [{ path: '/', headers, body: 'city=$(env.CITY)' }],
  });
  expect(requests[0].body).toBe('city=Z%FCrich');
});

test.each([
  ['us-ascii', 'é'],
  ['cp850', 'é'],
  ['utf-32', 'e'],
])('%s is not stated for a body of %s in UTF-8', (charset, body) =>
  expect(sent({ body, headers: { 'content-type': `text/plain; charset=${charset}` } })).rejects.toThrow(
    `cannot be sent as ${charset}`,
  ),
);

test.each([
  ['{"a": $(env.V)}', '{"b": [1, 2]}', ['{"a": {"b": [1, 2]}}']],
  ['{"a": [$(env.V)]}', '1, 2', ['{"a": [1, 2]}']],
])('the JSON text %s takes the unquoted value %s', async (body, V, sent) => {
  const { requests } = await iterateOnce({ env: { V }, steps: [{ path: '/', body }] });
  expect(requests.map((seen) => seen.body)).toEqual(sent);
});

test('an unquoted value cannot add a member to JSON text', () =>
  expect(
    iterateOnce({ env: { V: '1, "admin": true' }, steps: [{ path: '/', body: '{"a": $(env.V)}' }] }),
  ).rejects.toThrow('is not a single JSON value'));
