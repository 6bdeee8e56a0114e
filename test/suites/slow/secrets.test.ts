import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { onrush } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest, range } from '../../support/specs.js';

const [USER, PASSWORD, TOKEN, KEY] = ['qvarnek', 'Wj4/k9+Xüp2Z', 'Zk83hQp1xW7vLm2Rt5Yb', 'Hn6Bq0sD4fGy'];
const [CELL, LITERAL, FIELD] = ['Tc5Vr8Nw3Jx', 'Lg7Pd2Fs9Mk4', 'Yb1Xe6Uo0Cq'];
const BASIC = Buffer.from(`${USER}:${PASSWORD}`).toString('base64');

/** No five characters in a row of any of these may be printed. */
const FORBIDDEN = [
  PASSWORD,
  encodeURIComponent(PASSWORD),
  TOKEN,
  KEY,
  CELL,
  LITERAL,
  FIELD,
  BASIC,
  btoa(TOKEN),
].flatMap((text) => range(text.length - 4).map((at) => text.slice(at, at + 5).toLowerCase()));

/** Responds with 401 and echoes the request, split up and re-encoded. `?pad=N` puts N spaces before the token. */
const target = await startTarget(({ url, headers, body }, response) => {
  const credentials = Buffer.from(headers.authorization?.slice(6) ?? '', 'base64').toString();
  const pad = /pad=(\d+)/.exec(url)?.[1];
  const token = url.split(/[/?]/)[2] ?? '';
  const echo = [
    ...credentials.split(':'),
    headers.authorization,
    btoa(token),
    token.toUpperCase(),
    url,
    body,
  ];
  response.writeHead(401, { 'x-echo': encodeURIComponent(encodeURIComponent(credentials)) });
  response.end(pad ? ' '.repeat(Number(pad)) + token : JSON.stringify(echo).replaceAll('/', '\\/'));
});
const URL =
  target.url.replace('//', `//${USER}:${encodeURIComponent(PASSWORD)}@`) + `/hooks/${TOKEN}?key=${KEY}`;

const fromSecret = (key) => ({ secretKeyRef: { name: 'shop', key } });
const script = (inline) => ({ scenarios: [{ name: 'a', script: { inline } }] });
const steps = (...list) => ({
  scenarios: list.map((step, i) => ({ name: `s${i}`, steps: [{ name: 'step', ...step }] })),
});
const TOKEN_IN_SCRIPT = 'new URL(env.URL).pathname.slice(7)';
const SECRET = {
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name: 'shop' },
  stringData: {
    'rows.csv': `pin\n${CELL}\n`,
    'body.json': JSON.stringify({ field: FIELD }),
    'script.js': `export default ({ http }) => { console.log('${LITERAL}'); return http.get('/${LITERAL}', { name: 'checkout-v2' }) }`,
  },
};

/** Returns everything that `run` and `try` print and write. */
async function collectOutputs(fields, url = URL) {
  const spec = {
    target: { url: '$(env.URL)' },
    env: [{ name: 'URL', valueFrom: fromSecret('url') }],
    load: { iterations: 12, users: { count: 1 } },
    ...fields,
  };
  const cwd = folderWith({
    'test.yaml': [buildManifest(spec), SECRET].map((one) => JSON.stringify(one)).join('\n---\n'),
  });
  const files = { '--json': 'r.json', '--html': 'r.html', '--junit': 'r.xml', '--results': 'r.jsonl' };
  const options = { cwd, env: { URL: url } };
  const [ran, tried] = await Promise.all([
    onrush(['run', 'test.yaml', ...Object.entries(files).flat()], options),
    onrush(['try', 'test.yaml'], options),
  ]);
  return {
    run: ran.stdout + ran.stderr,
    try: tried.stdout + tried.stderr,
    ...Object.fromEntries(Object.values(files).map((name) => [name, readFileSync(join(cwd, name), 'utf8')])),
  };
}

function leaksIn(outputs) {
  return Object.entries(outputs).flatMap(([name, text]) => {
    const lowered = text.toLowerCase();
    const at = FORBIDDEN.map((piece) => lowered.indexOf(piece)).find((index) => index !== -1);
    return at === undefined ? [] : [`${name}: ${text.slice(Math.max(0, at - 60), at + 60)}`];
  });
}

describe.concurrent('no output contains any part of a secret', () => {
  test.each([
    ['that the target echoes', {}, ['run', 'try', 'r.json', 'r.html', 'r.jsonl']],
    [
      'that an excerpt cuts off',
      steps(
        ...[244, 994, 4090].map((pad) => ({
          path: `/?pad=${pad}`,
          expect: { status: [401], bodyContains: 'x$(env.URL)' },
        })),
      ),
      ['try', 'r.json'],
    ],
    [
      'from a data file or a body',
      {
        data: [{ name: 'rows', ...fromSecret('rows.csv') }],
        ...steps({ path: '/$(data.rows.pin)', bodyFile: fromSecret('body.json') }),
      },
      ['try', 'r.json', 'r.jsonl'],
    ],
    [
      'that a script prints in pieces, or throws',
      script(`export default async ({ env }) => {
        const token = ${TOKEN_IN_SCRIPT};
        console.log(new URL(env.URL));
        for (const character of token) { process.stderr.write(character); await null }
        void Promise.reject(new Error(token));
        throw new Error("cannot use " + token);
      }`),
      ['run', 'try', 'r.json'],
    ],
    [
      'that a hook throws',
      script(
        `export default () => {}; export function setupRun({ env }) { throw new Error(btoa(${TOKEN_IN_SCRIPT})) }`,
      ),
      ['run', 'try', 'r.json', 'r.xml'],
    ],
    [
      'that a script prints as it exits',
      script(`export default ({ env }) => { process.stdout.write(${TOKEN_IN_SCRIPT}); process.exit(3) }`),
      ['run'],
    ],
    [
      'in the error of startWhen',
      { startWhen: { timeout: '1s', expect: { status: [401], json: [{ jsonPath: '$[1]', equals: 1 }] } } },
      ['run', 'r.json', 'r.xml'],
    ],
  ])('%s', async (_name, fields, masking) => {
    const outputs = await collectOutputs(fields);
    expect(leaksIn(outputs)).toEqual([]);
    expect(masking.filter((name) => !outputs[name].includes('[secret]'))).toEqual([]);
  });

  test.each([
    ['no scheme', URL.slice(7)],
    ['a bad port', URL.replace(/:\d+\//, ':port/')],
    ['an unescaped password', URL.replace(encodeURIComponent(PASSWORD), PASSWORD)],
    ['a length that makes the message truncate it', `htp://${'x'.repeat(87)}${TOKEN}`],
  ])('that is a URL with %s', async (_name, url) => {
    const outputs = await collectOutputs({}, url);
    expect(leaksIn(outputs)).toEqual([]);
    for (const name of ['run', 'try']) expect(outputs[name]).toContain('spec.target.url');
  });

  test('in a script, whose step keeps its name', async () => {
    const outputs = await collectOutputs({ scenarios: [{ name: 'a', script: fromSecret('script.js') }] });
    expect(leaksIn(outputs)).toEqual([]);
    expect(target.paths().join()).toContain(LITERAL);
    expect(outputs['r.jsonl']).toContain('"checkout-v2"');
  });
});

test('names in the manifest stay as written, although a Secret contains one of their words', async () => {
  const outputs = await collectOutputs(
    {
      target: { url: target.url },
      scenarios: [
        {
          name: 'admin tour',
          steps: [{ name: 'admin page', path: '/$(env.URL)', expect: { status: [401] } }],
        },
      ],
      thresholds: ['admin page: p95 < 10s'],
    },
    'admin',
  );
  for (const name of ['run', 'try', 'r.json', 'r.xml', 'r.jsonl'])
    expect(outputs[name]).toContain('admin page');
  expect(outputs.try).toContain('admin tour');
  expect(outputs.try).toContain(`GET ${target.url}/[secret]`);
});

describe.concurrent('credentials that do not come from a Secret', async () => {
  const COOKIE = 'Jr2Ns7Ck5Ud9';
  /** Echoes every credential in plain sentences, so that no field name identifies it as a credential. */
  const shop = await startTarget(({ url }, response) => {
    if (url === '/login')
      response
        .writeHead(200, { 'set-cookie': `s=${COOKIE}; Path=/` })
        .end(JSON.stringify({ access_token: TOKEN }));
    else response.writeHead(403).end(`no ${TOKEN}, ${CELL}, ${LITERAL} or ${COOKIE} for ann@shop.example`);
  });
  const login = { path: '/login', json: { user: '$(data.users.email)', with: '$(data.users.Password)' } };
  const orders = { path: '/orders/$(vars.t)?t=$(vars.t)', headers: { 'x-api-key': LITERAL } };
  const fields = (scenarios) => ({
    target: { url: shop.url },
    data: [{ name: 'users', inline: `email,Password\nann@shop.example,${CELL}\n` }],
    scenarios,
  });
  const journey = [
    { name: 'a', steps: [{ ...login, capture: { t: { jsonPath: '$.access_token' } } }, orders] },
    { name: 'b', steps: [{ ...login, capture: { t: { jsonPath: '$.missing' } } }] },
  ];

  test.each([
    ['steps', journey],
    [
      'a script',
      script(`export default async ({ http, data }) => {
        const t = (await http.post('/login')).json().access_token;
        console.log(t, data.users.Password);
        await http.get('/orders/' + t, { headers: { 'x-api-key': '${LITERAL}' } });
      }`).scenarios,
    ],
  ])('are masked in every output of %s', async (_name, scenarios) => {
    const outputs = await collectOutputs(fields(scenarios), 'unused');
    expect(shop.paths().join()).toContain(TOKEN);
    expect(leaksIn(outputs)).toEqual([]);
    expect(Object.values(outputs).join()).not.toContain(COOKIE);
    for (const name of ['try', 'r.json'])
      expect(outputs[name]).toContain('no [secret], [secret], [secret] or [secret] for ann@shop.example');
  });

  test('are shown by try --reveal, which still masks a Secret', async () => {
    const env = [{ name: 'KEY', valueFrom: fromSecret('key') }];
    const input = JSON.stringify(
      buildManifest({ ...fields(journey), env, load: { iterations: 1, users: { count: 1 } } }),
    );
    const { stdout } = await onrush(['try', '-', '--reveal'], { input, env: { KEY: LITERAL } });
    expect(stdout).toContain(`no ${TOKEN}, ${CELL}, [secret] or ${COOKIE}`);
  });

  test("a script's steps keep their own names in the result, although a Secret contains those names", async () => {
    const { scenarios } = script(`export default async ({ http }) => {
      for (const name of ['shop', 'billing']) await http.post('/login', { name });
    }`);
    const outputs = await collectOutputs(fields(scenarios), '{"user": "shop", "host": "billing"}');
    expect(
      JSON.parse(outputs['r.json'])
        .steps.map(({ name }) => name)
        .sort(),
    ).toEqual(['billing', 'shop']);
  });
});
