// Observes the built product from outside. Each observation is a list of facts, one to a line.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, onrush, output, startOnrush, until } from '../environments/processes.js';
import { freePort, startTarget } from '../environments/target.js';
import { folderWith, ROOT } from '../support/files.js';

const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));

function answer({ url }, response) {
  if (url === '/redirect') return response.writeHead(302, { location: '/landed' }).end();
  if (url.startsWith('/status/')) return response.writeHead(Number(url.slice(8))).end('no');
  if (url === '/reset') return response.destroy();
  if (url === '/garbage') return response.socket.end('not HTTP\r\n\r\n');
  if (url === '/loop') return response.writeHead(302, { location: '/loop' }).end();
  if (url === '/silent') return undefined;
  const cookie = url === '/login' ? { 'set-cookie': 'session=1' } : {};
  response.writeHead(200, { 'content-type': 'application/json', ...cookie });
  return response.end('{"token":"t/1","id":7,"list":[1,"b"]}');
}

/** The type at every path of a JSON value. */
function shapeOf(value, path) {
  if (Array.isArray(value)) return value.flatMap((item) => shapeOf(item, `${path}[]`));
  if (typeof value !== 'object' || value === null) return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => shapeOf(item, `${path}.${key}`));
}

/** Runs a manifest against a new target on loopback. */
export async function runAtTarget(manifest, args = []) {
  const target = await startTarget(answer);
  const path = /url: .?http:\/\/[^/'\s]+([^'\s]*)/.exec(readFileSync(manifest, 'utf8'))[1];
  const ended = await onrush([
    'run',
    manifest,
    '--set',
    `target.url=${target.url}${path}`,
    '--json',
    '-',
    ...args,
  ]);
  if (ended.stdout === '') throw new Error(`no result: ${ended.stderr}`);
  return { ...ended, target, result: JSON.parse(ended.stdout) };
}

/** The requests in order, less what differs from run to run, and then how the result counts them. */
export async function requests(manifest) {
  const { target, result, code } = await runAtTarget(manifest);
  const lines = target.requests.map(({ method, url, headers, body }) => {
    const boundary = /boundary=(.+)/.exec(headers['content-type'] ?? '')?.[1];
    const kept = Object.entries(headers).filter(([name]) => !(boundary && name === 'content-length'));
    return `${method} ${url} ${JSON.stringify(Object.fromEntries(kept.sort()))} ${JSON.stringify(body)}`
      .replaceAll(boundary ?? 'BOUNDARY', 'BOUNDARY')
      .replaceAll(`127.0.0.1:${target.port}`, 'TARGET')
      .replace(/onrush\/[\w.-]+/i, 'onrush/VERSION')
      .replace('gzip, deflate, br, zstd', 'gzip, deflate, br')
      .replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/, 'UUID')
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/, 'NOW');
  });
  const steps = result.steps.map(
    ({ scenario, name, sent, errors, bytes }) =>
      `step ${scenario}/${name}: ${sent} sent, ${errors} errors, ${bytes} bytes`,
  );
  return [...lines, ...steps.sort(), `exit ${code} ${result.reason}`];
}

export async function commands() {
  const helpOf = (...args) => output(process.execPath, [CLI, ...args, '--help']);
  const flagsOf = (help, command) =>
    matches(help, /^ {2}(?:(-\w), )?(--[\w-]+)( <)?/gm).flatMap(([short, long, value]) =>
      [short, long].filter(Boolean).map((flag) => `${command} ${flag}${value ? ' VALUE' : ''}`),
    );
  const help = await helpOf();
  const facts = flagsOf(help, 'onrush');
  for (const [name] of matches(help, /^ {2}(\w+) (?:\[options\]|<| )/gm)) {
    if (name === 'help') continue;
    const own = await helpOf(name);
    const required = matches(own.split('\n')[0], /(<)/g).length;
    facts.push(`onrush ${name} needs ${required} arguments`, ...flagsOf(own, `onrush ${name}`));
  }
  return facts;
}

/** The reference is generated from the code, and names what only a cluster or a fault can bring about. */
export function reference() {
  const page = (name) => readFileSync(join(ROOT, `docs/reference/${name}.md`), 'utf8');
  return [
    ...matches(page('reasons'), /^\| `(\w+)` \| (\w+) \| (\d+) \|/gm).map(
      (cells) => `reason ${cells.join(' ')}`,
    ),
    ...matches(page('reasons'), /^\| `([a-z][^`]*)` \|/gm).map(([kind]) => `error kind ${kind}`),
    ...matches(page('metrics'), /`(onrush_\w+)`/g).map(([name]) => `metric ${name}`),
  ];
}

function folderOf(url, spec) {
  const manifest = { apiVersion: 'onrush.dev/v1', kind: 'LoadTest', metadata: { name: 'test' } };
  const base = { target: { url }, workers: { batchSize: 1 }, load: { iterations: 1, users: { count: 1 } } };
  return folderWith({ 'test.yaml': { ...manifest, spec: { ...base, ...spec } } });
}

/** The exit code, reason and error kinds of runs that end in different ways. */
export async function endings() {
  const { url } = await startTarget(answer);
  const step = (fields) => ({ scenarios: [{ name: 'one', steps: [{ path: '/', ...fields }] }] });
  const script = (inline) => ({ scenarios: [{ name: 'one', script: { inline } }] });
  const failing = [
    ...['/status/503', '/reset', '/garbage', '/loop'].map((path) => ({ path })),
    { path: '/silent', timeout: '50ms' },
    { url: `http://127.0.0.1:${await freePort()}/` },
    { url: url.replace('http', 'https') },
    { path: '/expect', expect: { bodyContains: 'absent' } },
    { path: '/capture', capture: { absent: { jsonPath: '$.absent' } } },
  ];
  const specs = {
    held: {},
    broken: { thresholds: ['sent > 1'] },
    errors: {
      load: { iterations: 200, users: { count: 10 } },
      scenarios: failing.map((one, i) => ({ name: `s${i}`, steps: [{ name: `s${i}`, ...one }] })),
    },
    'abort on error': {
      ...step({ path: '/status/500' }),
      abortOnError: true,
      load: { users: { count: 1, holdFor: '1m' } },
    },
    'no samples': { ...script('export default () => true'), thresholds: ['absent: p95 < 1s'] },
    hook: script('export default () => true; export function setupRun() { throw new Error("no") }'),
    'no baseline': { baseline: { required: true }, thresholds: ['p95 < baseline + 10%'] },
    'optional baseline': { baseline: { required: false }, thresholds: ['p95 < baseline + 10%'] },
    mistake: { load: {} },
  };
  const facts = [`unknown flag: exit ${(await onrush(['run', '--unknown'])).code}`];
  for (const [name, spec] of Object.entries(specs)) {
    const { code, stdout } = await onrush(['run', 'test.yaml', '--json', '-'], { cwd: folderOf(url, spec) });
    facts.push(`${name}: exit ${code}`);
    if (stdout === '') continue;
    const result = JSON.parse(stdout);
    facts.push(`${name}: ${result.verdict} ${result.reason}`, ...shapeOf(result, 'result'));
    for (const { name: stepName, errorsByKind } of result.steps)
      facts.push(...Object.keys(errorsByKind).map((kind) => `${name}: ${stepName} fails as ${kind}`));
  }
  return facts;
}

function metricsOf(text) {
  return [
    ...matches(text, /^# TYPE (onrush_\w+) (\w+)/gm).map(([name, type]) => `metric ${name} is a ${type}`),
    ...matches(text, /^(onrush_\w+)\{(.*)\} /gm).flatMap(([name, labels]) =>
      matches(labels, /(\w+)="([^"]*)"/g).map(
        ([label, value]) => `metric ${name} has ${label}${label === 'run_id' ? '' : `="${value}"`}`,
      ),
    ),
  ];
}

async function routesOf(origin, token, runId) {
  const run = '/api/v1/runs/local/test';
  const formats = ['html', 'junit', 'view'].map((format) => `${run}?format=${format}`);
  const paths = [
    '/',
    '/healthz',
    '/readyz',
    '/metrics',
    '/api/v1/runs',
    run,
    `${run}/RUN`,
    `${run}/absent`,
    ...formats,
  ];
  const credentials = {
    none: {},
    token: { 'x-onrush-token': token },
    bearer: { authorization: `Bearer ${token}` },
  };
  const facts = [];
  for (const path of paths) {
    for (const [name, headers] of Object.entries(credentials)) {
      const response = await fetch(origin + path.replace('RUN', runId), { headers });
      const [type, text] = [response.headers.get('content-type').split(';')[0], await response.text()];
      facts.push(`GET ${path} with ${name}: ${response.status} ${type}`);
      if (path === '/api/v1/runs' && response.ok) facts.push(...shapeOf(JSON.parse(text), 'runs'));
    }
  }
  return facts;
}

/** The routes, metrics, statsd names, lines and files of a run that is watched and then interrupted. */
export async function outputs() {
  const { url } = await startTarget(answer);
  const statsd = createSocket('udp4').unref();
  let packets = '';
  await once(statsd.on('message', (packet) => (packets += packet)).bind(0, '127.0.0.1'), 'listening');
  const cwd = folderOf(url, {
    load: { rate: { perSecond: 20, holdFor: '100s', maxUsers: 1 } },
    period: '1s',
    scenarios: [
      {
        name: 'buy',
        steps: [
          { path: '/', thinkTime: '200ms' },
          { name: 'pay', path: '/status/503' },
        ],
      },
    ],
    thresholds: ['p95 < 1m'],
  });
  const fields = 'namespace name second users sent errors dropped rate min mean p50 p90 p95 p99 max'.split(
    ' ',
  );
  const run = startOnrush(
    [
      ...'run test.yaml --ui --listen 127.0.0.1 --json r.json --html r.html --junit r.xml --results log.jsonl'.split(
        ' ',
      ),
      ...['--metrics-port', `${await freePort()}`, '--statsd', `127.0.0.1:${statsd.address().port}`],
      ...['--line', fields.map((field) => `${field}={${field}}`).join(' ')],
    ],
    { cwd },
  );
  const [, origin, token] = await until('the page', () => /(http:\S+)\/#token=(\S+)/.exec(run.stderr));
  await until('a period with errors and drops', () =>
    ['pay.errors:', '.dropped:', '.p99:'].every((name) => packets.includes(name)),
  );
  const metrics = await (await fetch(`${origin}/metrics`)).text();
  const routes = await routesOf(origin, token, /run_id="(\w+)"/.exec(metrics)[1]);
  run.child.kill('SIGINT');
  const { code, stdout } = await run.done;
  statsd.close();
  const read = (file) => readFileSync(join(cwd, file), 'utf8');
  return [
    `interrupted: exit ${code} ${JSON.parse(read('r.json')).reason}`,
    ...routes,
    ...metricsOf(metrics),
    ...matches(packets, /^(.+):[\d.]+\|(\w+)$/gm).map(([name, type]) => `statsd ${name} ${type}`),
    ...matches(stdout, /\b(\w+)=\w/g).map(([field]) => `line has ${field}`),
    ...read('log.jsonl')
      .trim()
      .split('\n')
      .flatMap((line) => shapeOf(JSON.parse(line), 'log')),
    ...matches(read('r.xml'), /<([\w-]+)/g).map(([element]) => `junit has ${element}`),
    `html starts with ${read('r.html').slice(0, 15)}`,
  ];
}

/** Columns are read by position, so each keeps its own. */
export async function csvLog(manifest) {
  const file = join(folderWith(), 'log.csv');
  await runAtTarget(manifest, ['--results', file]);
  return readFileSync(file, 'utf8')
    .split('\n')[0]
    .split(',')
    .map((name, i) => `column ${i + 1} is ${name}`);
}
