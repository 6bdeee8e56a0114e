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
])(
  'a placeholder in a body of type %s, %j, is escaped according to its position',
  async (type, body, V, wanted) => {
    const headers = { 'Content-Type': type };
    expect((await sent({ body, headers }, { V })).body).toBe(wanted);
    expect((await sent({ body }, { V }, { headers })).body).toBe(wanted);
  },
);

test('a Content-Type from a placeholder decides the escaping', async () => {
  const step = { body: 'x "$(env.V)"', headers: { 'content-type': '$(env.TYPE);v=$(user)' } };
  expect((await sent(step, { V: '"', TYPE: JSON_TYPE })).body).toBe('x "\\""');
});

test('placeholders are filled in JSON keys and in form field names', async () => {
  const env = { K: 'a"&b' };
  const json = { '$(env.K)': { 'n$(user)': 1 }, '$(other)': 2 };
  expect(JSON.parse((await sent({ json }, env)).body)).toEqual({ 'a"&b': { n1: 1 }, '$(other)': 2 });
  expect((await sent({ form: { '$(env.K)': '1' } }, env)).body).toBe('a%22%26b=1');
});

test('a multipart form has its placeholders filled, and keeps its boundary when Content-Type is set explicitly', async () => {
  const multipart = [
    { name: '$(env.K)', value: '$(env.V)', filename: '$(env.K).csv', contentType: '$(env.T)' },
  ];
  const headers = { 'content-type': 'multipart/form-data' };
  expect(await parseParts(await sent({ multipart, headers }, { K: 'k', V: 'a,b', T: 'text/csv' }))).toEqual([
    ['k', 'a,b', 'k.csv', 'text/csv'],
  ]);
});

test('a body is encoded in the charset of its Content-Type, or is rejected if it cannot be encoded', async () => {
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
])('a body with the charset %s is encoded in that charset', async (charset, body, hex) => {
  const { bytes } = await sent({ body, headers: { 'content-type': `text/plain; charset=${charset}` } });
  expect(bytes.toString('hex')).toBe(hex);
});

test("a placeholder in a form that is written as text also uses the form's charset", async () => {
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
])('the charset %s is rejected for the body %s, instead of falling back to UTF-8', (charset, body) =>
  expect(sent({ body, headers: { 'content-type': `text/plain; charset=${charset}` } })).rejects.toThrow(
    `cannot be sent as ${charset}`,
  ),
);

test.each([
  ['{"a": $(env.V)}', '{"b": [1, 2]}', ['{"a": {"b": [1, 2]}}']],
  ['{"a": [$(env.V)]}', '1, 2', ['{"a": [1, 2]}']],
])('the JSON text %s accepts the unquoted value %s', async (body, V, sent) => {
  const { requests } = await iterateOnce({ env: { V }, steps: [{ path: '/', body }] });
  expect(requests.map((seen) => seen.body)).toEqual(sent);
});

test('an unquoted value cannot add a member to JSON text', () =>
  expect(
    iterateOnce({ env: { V: '1, "admin": true' }, steps: [{ path: '/', body: '{"a": $(env.V)}' }] }),
  ).rejects.toThrow('is not a single JSON value'));
