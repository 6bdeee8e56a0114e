// Defines the command that makes each generator send the same load, and how to read its request count from its output.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileWith, onrushRun, WORK } from './harness.js';
import { checkJourney, JOURNEY } from './journey.js';

export const CONNECTIONS = 64;
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 9);

const words = (command) => command.split(' ');
const numberAt = (pattern) => (text) => Number(pattern.exec(text)[1]);

export const onrush =
  (fields = {}) =>
  (url) => ({
    command: onrushRun({
      load: { users: { count: CONNECTIONS, holdFor: `${SECONDS}s` }, thinkTime: '0s' },
      ...fields,
      target: { url, tls: { insecureSkipVerify: true }, ...fields.target },
    }),
    count: (text) => JSON.parse(text).sent - JSON.parse(text).errors,
  });

/** Over TLS, Locust takes seconds to set its users up, and counts that time as part of the run. */
const slowStart = (url) => (url.startsWith('https') ? 9 : 0);

const locust = (user) => (url) => ({
  command: words(
    `locust -f bench/peers/locustfile.py --headless -H ${url} -u ${CONNECTIONS} -r 1000 -t ${SECONDS + slowStart(url)}s --only-summary --json ${user}`,
  ),
  env: { PYTHONDONTWRITEBYTECODE: '1' },
  count: (text) =>
    JSON.parse(text)
      .filter(({ method }) => !['CHECK', 'VALUE'].includes(method))
      .reduce((total, step) => total + step.num_requests - step.num_failures, 0),
});

const artillery = (loop) => (target) => {
  const config = {
    target,
    tls: { rejectUnauthorized: false },
    processor: resolve('bench/peers/artillery.cjs'),
    phases: [{ duration: 1, arrivalCount: CONNECTIONS }],
  };
  const report = join(WORK, 'artillery-report.json');
  return {
    command: words(
      `artillery run -q -o ${report} ${fileWith('artillery.json', { config, scenarios: [{ flow: [{ loop, whileTrue: 'inTime' }] }] })}`,
    ),
    env: { ARTILLERY_DISABLE_TELEMETRY: 'true', WORKERS: '1', BENCH_SECONDS: SECONDS },
    count: () => JSON.parse(readFileSync(report, 'utf8')).aggregate.counters['http.codes.200'],
  };
};

/** In each set of generators, the first is the reference that the others are compared with. */
export const GETTERS = {
  wrk: (url) => ({
    command: words(`wrk -t1 -c${CONNECTIONS} -d${SECONDS}s ${url}/`),
    count: numberAt(/(\d+) requests in/),
  }),
  Onrush: onrush(),
  'Onrush, undici': onrush({ target: { transport: 'undici' } }),
  bombardier: (url) => ({
    command: words(`bombardier -k -l -c${CONNECTIONS} -d${SECONDS}s -p r ${url}/`),
    count: numberAt(/2xx - (\d+)/),
  }),
  autocannon: (url) => ({
    command: words(`autocannon -j -c${CONNECTIONS} -d${SECONDS} ${url}/`),
    count: numberAt(/"2xx":(\d+)/),
  }),
  hey: (url) => ({
    command: words(`hey -c ${CONNECTIONS} -z ${SECONDS}s ${url}/`),
    count: numberAt(/\[200\]\s+(\d+)/),
  }),
  Vegeta: (url) => ({
    command: words(
      `vegeta attack -insecure -rate 0 -max-workers ${CONNECTIONS} -duration ${SECONDS}s -targets ${fileWith('targets', `GET ${url}/\n`)} -output ${WORK}/vegeta.bin`,
    ),
    report: words(`vegeta report ${WORK}/vegeta.bin`),
    count: numberAt(/200:(\d+)/),
  }),
  Locust: locust('Get'),
  Artillery: artillery([{ get: { url: '/' } }]),
};

const SHARED = 4;

export const HTTP2_GETTERS = {
  h2load: (url) => ({
    command: words(`h2load -c${SHARED} -m${CONNECTIONS / SHARED} -D${SECONDS} ${url}/`),
    count: numberAt(/(\d+) succeeded/),
  }),
  'Onrush, 4 shared': onrush({ target: { http2: true, connections: { shared: SHARED } } }),
  'Onrush, undici, 4 shared': onrush({
    target: { http2: true, connections: { shared: SHARED }, transport: 'undici' },
  }),
  'h2load, one each': (url) => ({
    command: words(`h2load -c${CONNECTIONS} -D${SECONDS} ${url}/`),
    count: numberAt(/(\d+) succeeded/),
  }),
  'Onrush, one each': onrush({ target: { http2: true } }),
};

const getUser = {
  grpc: { method: 'shop.v1.Users/Get', message: { id: '$(user)' } },
  expect: { json: [{ jsonPath: '$.name', equals: 'user $(user)' }] },
};

const ghz = (message) => (url) => ({
  command: words(
    `ghz --insecure --call shop.v1.Users/Get -d ${message} -c ${CONNECTIONS} --connections ${SHARED} -z ${SECONDS}s --duration-stop wait --cpus 1 ${new URL(url).host}`,
  ),
  count: numberAt(/\[OK\]\s+(\d+)/),
});

/** ghz does not check responses, and is fastest with a constant message. */
export const GRPC_CALLERS = {
  ghz: ghz('{"id":7}'),
  'ghz, templated': ghz('{"id":"{{.RequestNumber}}"}'),
  'Onrush, 4 shared': onrush({
    target: { connections: { shared: SHARED } },
    scenarios: [{ name: 'get', steps: [getUser] }],
  }),
  'Onrush, one each': onrush({ scenarios: [{ name: 'get', steps: [getUser] }] }),
};

const login = {
  name: 'login',
  path: '/login',
  json: { id: '$(uuid)' },
  capture: { token: { jsonPath: '$.token' } },
};

export const BUYERS = {
  Locust: locust('Buy'),
  Artillery: artillery([
    { post: { url: '/login', json: { id: '{{ $uuid }}' }, capture: { json: '$.token', as: 'token' } } },
    { get: { url: '/cart/{{ token }}' } },
  ]),
  'Onrush, steps': onrush({
    scenarios: [{ name: 'buy', steps: [login, { name: 'cart', path: '/cart/$(vars.token)' }] }],
  }),
  'Onrush, script': onrush({ scenarios: [{ name: 'buy', script: { path: resolve('bench/peers/buy.ts') } }] }),
};

/** Returns the fields of a test that runs a k6 script from peers/. The script finds its target in `__ENV.URL`. */
export const withK6Script = (name, url) => ({
  k6: { script: { path: resolve('bench/peers', name) } },
  env: [{ name: 'URL', value: url }],
});

export const K6_BUYERS = {
  'Onrush, script': BUYERS['Onrush, script'],
  'Onrush, k6 script': (url) => onrush(withK6Script('buy-k6.js', url))(url),
};

export const JOURNEYS = {
  Locust: locust('Journey'),
  Onrush: (url) => {
    const { command, count } = onrush(JOURNEY)(url);
    return {
      command,
      count(text) {
        checkJourney(JSON.parse(text));
        return count(text);
      },
    };
  },
};
