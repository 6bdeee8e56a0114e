import { expect, test } from 'vitest';
import { newman } from '../../../scripts/programs.js';
import { output } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { imported, parseBody, replay } from '../../support/imported.js';

let logins = 0;
const target = await startTarget(({ url }, response) => {
  // newman does not exit while a connection is kept open.
  response.setHeader('connection', 'close');
  if (url === '/v1/login') response.setHeader('set-cookie', 'sid=7; Path=/').setHeader('x-trace', 'trace-1');
  if (url === '/v1/moved') response.writeHead(302, { location: '/v1/there' });
  if (url === '/v1/missing') response.statusCode = 404;
  response.end(
    url === '/v1/login' ? JSON.stringify({ data: { jwt: `issued-${++logins}`, ids: [41, 42] } }) : '{}',
  );
});

const pairs = (object) => Object.entries(object).map(([key, value]) => ({ key, value }));
const auth = (type, settings = {}) => ({ type, [type]: pairs(settings) });
const buildUrl = (path, rest = {}) => ({
  raw: 'only for show',
  host: ['{{baseUrl}}'],
  path: path.split('/'),
  ...rest,
});
const item = (path, request = {}, rest = {}) => ({
  name: path,
  request: { method: 'GET', url: buildUrl(path), ...request },
  ...rest,
});
const post = (path, mode, content, rest = {}, header = []) =>
  item(path, { method: 'POST', header, body: { mode, [mode]: content, ...rest } });
const language = (name) => ({ options: { raw: { language: name } } });
const tests = (...exec) => ({ event: [{ listen: 'test', script: { type: 'text/javascript', exec } }] });

const COLLECTION = {
  info: { name: 'Shop', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' },
  auth: auth('bearer', { token: '{{jwt}}' }),
  variable: [
    ...pairs({
      baseUrl: 'http://127.0.0.1:1',
      version: 'v1',
      word: 'green tea',
      count: 3,
      both: '{{word}}/{{count}}',
      pair: 'a=1&b=2',
      empty: '',
    }),
    { key: 'count', value: 9, disabled: true },
  ],
  item: [
    {
      ...post(
        'login',
        'raw',
        '{"user": "ann", "password": "{{password}}", "n": {{count}}}',
        language('json'),
      ),
      ...tests(
        'const body = pm.response.json(); // not pm.environment.set("word", body.x)',
        'pm.environment.set("jwt", body.data.jwt);',
        "pm.collectionVariables.set('id', JSON.parse(responseBody)['data'].ids[1])",
        'pm.test("traced", () => { pm.globals.set("trace", pm.response.headers.get("X-Trace")) });',
      ),
    },
    {
      name: 'Addresses',
      item: [
        item('orders/{{id}}', {
          header: [
            ...pairs({ 'X-Trace': '{{trace}}', 'X-Both': '{{both}}', 'X-Empty': '{{empty}}' }),
            { key: 'X-Off', value: '1', disabled: true },
          ],
        }),
        item('a', {
          url: buildUrl('items/:sku/:file.json/:other', { variable: pairs({ sku: '{{word}}', file: 'é' }) }),
        }),
        item('b', {
          url: buildUrl('q', {
            query: [
              ...pairs({
                a: 'x&y=z#',
                'b c': '{{word}}',
                raw: '{{pair}}',
                e: '',
                n: null,
                p: '1+2%20é',
                $: '$(x)',
              }),
              { key: 'off', value: '1', disabled: true },
            ],
          }),
        }),
        item('c', {
          url: {
            protocol: 'http',
            host: ['127', '0', '0', '1'],
            port: String(target.port),
            path: ['own', '..', 'parts', ''],
          },
        }),
        item('d', { url: '{{baseUrl}}/text?x={{count}}#part' }),
        { name: 'only a URL', request: `${target.url}/bare` },
        item('moved'),
        item('moved', {}, { protocolProfileBehavior: { followRedirects: false } }),
        item('missing', {}, tests('pm.test("gone", function () { pm.response.to.have.status(404); });')),
      ],
    },
    {
      name: 'Bodies',
      auth: auth('noauth'),
      item: [
        post('text', 'raw', 'plain {{word}} $(x)'),
        post('xml', 'raw', '<a id="{{id}}"/>', language('xml')),
        post('json', 'raw', '{"id": {{id}}, // why\n "link": "http://a/*b*/"}', language('json')),
        post(
          'stated',
          'raw',
          '{"a": 1}',
          language('json'),
          pairs({ 'Content-Type': 'application/vnd.a+json' }),
        ),
        post('form', 'urlencoded', [
          ...pairs({ q: '{{word}} & é+', n: '' }),
          { key: 'off', value: '1', disabled: true },
        ]),
        post('repeats', 'urlencoded', [...pairs({ a: '1' }), ...pairs({ a: '{{id}}' })]),
        post('parts', 'formdata', [
          { key: 'title', value: '{{word}}', type: 'text' },
          { key: 'meta', value: '{"a":1}', type: 'text', contentType: 'application/json' },
          { key: 'file', src: 'note.txt', type: 'file' },
          { key: 'files', src: ['note.txt', 'rows.csv'], type: 'file' },
        ]),
        post('file', 'file', { src: 'note.txt' }),
        post('graphql', 'graphql', {
          query: 'query ($id: ID) {\n order(id: $id, w: "{{word}}") { id } }',
          variables: '{"id": {{id}}}',
        }),
        post('disabled', 'raw', 'x', { disabled: true }),
        item('pruned', { body: { mode: 'raw', raw: 'x' } }),
        item(
          'kept',
          { body: { mode: 'raw', raw: 'x' } },
          { protocolProfileBehavior: { disableBodyPruning: true } },
        ),
      ],
    },
    {
      name: 'Credentials',
      auth: auth('apikey', { key: 'X-Shop', value: '{{shopKey}}' }),
      item: [
        { name: 'Inner', item: [item('inherited')] },
        item('basic', { auth: auth('basic', { username: 'ann', password: '{{password}}' }) }),
        item('query', { auth: auth('apikey', { key: 'k', value: '{{shopKey}}', in: 'query' }) }),
        item('oauth', { auth: auth('oauth2', { accessToken: 'stored-1', addTokenTo: 'header' }) }),
        item('replaced', {
          auth: auth('bearer', { token: '{{jwt}}' }),
          header: pairs({ Authorization: 'Old' }),
        }),
      ],
    },
  ],
};
COLLECTION.item[0].request.auth = auth('noauth');
const ENVIRONMENT = {
  name: 'local',
  values: [
    { key: 'baseUrl', value: `${target.url}/{{version}}`, enabled: true },
    { key: 'password', value: 'plum-9', enabled: true },
    { key: 'shopKey', value: 'k-4471', type: 'secret', enabled: true },
  ],
};

function received() {
  logins = 0;
  return target.requests.splice(0).map((request) => {
    const { method, url, headers } = request;
    const own =
      /^(?:user-agent|accept-encoding|connection|content-length|postman-token|cache-control|referer)$/;
    const kept = Object.entries(headers).filter(([name]) => !own.test(name));
    return {
      method,
      url,
      body: parseBody(request),
      headers: Object.fromEntries(kept.map(([name, value]) => [name, value.replace(/boundary=.*/, '')])),
    };
  });
}

test('a collection with its environment sends what newman sends', async () => {
  const cwd = folderWith({
    'shop.json': JSON.stringify(COLLECTION),
    'local.json': JSON.stringify(ENVIRONMENT),
    'note.txt': 'tea & cake',
    'rows.csv': 'a,b\n',
  });
  process.chdir(cwd);
  await output(process.execPath, [newman(), 'run', 'shop.json', '-e', 'local.json'], {
    cwd,
    env: { NO_PROXY: '*' },
  });
  const expected = received();
  expect(expected).toHaveLength(28);

  const { text } = await imported(COLLECTION, { environment: 'local.json' });
  expect(text).not.toMatch(/plum-9|k-4471|stored-1/);
  const env = {
    PASSWORD: 'plum-9',
    SHOP_KEY: 'k-4471',
    BASIC_AUTH: btoa('ann:plum-9'),
    ACCESS_TOKEN: 'stored-1',
    EMPTY: '',
  };
  expect(await replay(text, env), text).toBe(0);
  expect(received()).toEqual(expected);
});
