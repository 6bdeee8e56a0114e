import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { resolveK6Spec } from '../../../../../src/api/k6/resolve.js';
import { resolve } from '../../../../../src/api/settings/settings.js';
import { describeWorkloads } from '../../../../../src/api/workload/workload.js';
import { ignoreInputError } from '../../../../../src/runtime/errors.js';
import { resolveOptions } from '../../../../support/k6-options.js';

const describeLoad = (options, more?) => describeWorkloads(resolve(resolveOptions(options, more)).workloads);
const inScenario = (scenario) => ({ scenarios: { s: scenario } });
const STAGES = [
  { duration: '10s', target: 5 },
  { duration: '20s', target: 0 },
];
const TWO = {
  scenarios: {
    a: { executor: 'constant-vus', duration: '1s', exec: 'browse' },
    b: { executor: 'constant-vus', duration: '1s', exec: 'browse' },
  },
};

describe('the load', () => {
  test.each([
    [undefined, '1 iteration by 1 user in at most 10m'],
    [{ vus: 5 }, '1 iteration by 1 user in at most 10m'],
    [{ vus: '5', duration: '1h30m' }, '5 users for 1h30m'],
    [{ vus: null, duration: 1500, stages: [] }, '1 user for 1.5s'],
    [{ duration: '1d0.5s' }, '1 user for 24h0.5s'],
    [{ duration: '250' }, '1 user for 250ms'],
    [{ vus: 3, iterations: 10 }, '10 iterations by 3 users in at most 10m'],
    [{ vus: 30, iterations: 10, duration: '5s' }, '10 iterations by 10 users in at most 5s'],
    [{ vus: 8, stages: STAGES }, 'up to 8 users for 30s in 2 phases'],
  ])('of %j is %s', (options, load) => {
    expect(describeLoad(options)).toBe(`default: ${load}`);
  });

  test.each([
    [{ vus: 2, duration: '1m' }, { vus: 7 }, '7 users for 1m'],
    [{ vus: 2, stages: STAGES }, { duration: '3s' }, '2 users for 3s'],
    [{ vus: 2, duration: '1m' }, { iterations: 4 }, '4 iterations by 2 users in at most 10m'],
    [{ iterations: 9 }, { stages: STAGES }, 'up to 5 users for 30s in 2 phases'],
    [TWO, { vus: 3, duration: '3s' }, '3 users for 3s'],
  ])('of %j with the flags %j is %s', (options, flags, load) => {
    expect(describeLoad(options, { flags })).toBe(`default: ${load}`);
  });

  test('jumps at a stage of no duration, and converts the time unit', () => {
    const stages = [
      { duration: '1s', target: 60 },
      { duration: 0, target: 600 },
      { duration: '2s', target: 120 },
    ];
    const scenario = { executor: 'ramping-arrival-rate', timeUnit: '1m', preAllocatedVUs: 4, stages };
    const [workload] = resolve(resolveOptions(inScenario({ ...scenario, startTime: '5s' }))).workloads;
    expect(workload.rate).toEqual([
      { durationMs: 1000, from: 0, to: 1 },
      { durationMs: 2000, from: 10, to: 2 },
    ]);
    expect(workload.startMs).toBe(5000);
    expect(workload.totalUsers({ plannedUsers: Infinity, level: 1, workers: 9 })).toBe(4);
  });

  test('of the spec has no think time, and keeps the function of an only scenario', () => {
    const more = { load: { users: { count: 2, holdFor: '5s' } }, exports: ['browse'] };
    const options = { scenarios: { a: TWO.scenarios.a } };
    expect(describeLoad(options, more)).toBe('2 users for 5s');
    expect(resolveOptions(options, more).k6Test.scenarios).toMatchObject([{ name: 'a', exec: 'browse' }]);
    expect(() => resolveOptions(TWO, more)).toThrow('spec.load: cannot replace the 2 scenarios');
    const { scenarios, warnings } = resolveOptions(TWO, { ...more, exports: ['browse', 'default'] }).k6Test;
    expect(scenarios).toMatchObject([{ name: 'default', exec: 'default' }]);
    expect(warnings).toEqual([expect.stringContaining('spec.load replaces options.scenarios')]);
  });
});

test.each([
  [{ rps: 5 }, 'options.rps: is not supported'],
  [{ tlsAuth: [{ cert: 'c' }] }, 'options.tlsAuth: is not supported'],
  [{ duration: '5 s' }, 'options.duration: must be a duration'],
  [{ vus: 1.5, duration: '1s' }, 'options.vus: must be an integer'],
  [{ duration: '1s', stages: STAGES }, 'duration and stages cannot be used together'],
  [{ ...TWO, iterations: 1 }, 'iterations and scenarios cannot be used together'],
  [{ stages: [{ duration: '0s', target: 5 }] }, 'runs nothing'],
  [{ summaryTrendStats: ['p99'] }, 'options.summaryTrendStats[0]'],
  [TWO, 'options.scenarios.a.exec: the script exports no function named "browse"'],
  [inScenario({ executor: 'externally-controlled' }), '"externally-controlled" is not supported'],
  [inScenario({ executor: 'constant-vus' }), 'options.scenarios.s.duration: is missing'],
  [inScenario({ executor: 'shared-iterations', rate: 1 }), 'has no option "rate"'],
  [
    inScenario({ executor: 'shared-iterations', options: { browser: {} } }),
    'options.browser: is not supported',
  ],
  [
    inScenario({ executor: 'constant-arrival-rate', rate: 1, duration: '1s', preAllocatedVUs: 5, maxVUs: 2 }),
    'maxVUs is less than preAllocatedVUs',
  ],
  [{ thresholds: { http_req_durations: [] } }, 'Did you mean "http_req_duration"?'],
  [{ thresholds: { http_reqs: ['p(95)<1'] } }, 'http_reqs is a counter, and has no p(95)'],
  [{ thresholds: { checks: ['constructor<1'] } }, 'has no constructor'],
  [{ thresholds: { http_req_duration: ['p(101)<1'] } }, 'has no p(101)'],
  [{ thresholds: { http_req_duration: ['avg<1s'] } }, '"avg<1s" is not a threshold'],
  [{ thresholds: { 'checks{status}': [] } }, 'write the tags like'],
  [{ systemTags: ['status'], thresholds: { 'checks{scenario:a}': [] } }, 'leaves out "scenario"'],
  [{ tags: { a: 'x'.repeat(200_000) } }, 'over the limit'],
])('%j is refused', (options, message) => {
  expect(() => resolveOptions(options)).toThrow(message);
});

test.each([
  [{ abortOnError: true }, 'spec.abortOnError'],
  [{ workers: { maxBatches: 2 } }, 'spec.workers.maxBatches'],
  [{ thresholds: ['p95 < 1s during spike'] }, 'spec.thresholds[0]'],
  [{ exports: [] }, 'exports no default function'],
  [{ metrics: { checks: 'trend' } }, '"checks" is already a rate'],
])('%j is refused beside a script', (more, message) => {
  expect(() => resolveOptions({}, more)).toThrow(message);
});

test('options that have no effect are accepted with a warning, and unset ones without', () => {
  const options = { cloud: { name: 'x' }, tresholds: { a: 1 }, vus: 3, rps: 0, httpDebug: '', tlsAuth: [] };
  expect(resolveOptions(options).k6Test.warnings).toEqual([
    expect.stringContaining('options.cloud has no effect'),
    expect.stringContaining('Did you mean "thresholds"?'),
    expect.stringContaining('vus is 3, but it has no effect'),
  ]);
});

test("the spec's target takes precedence over the script's options", () => {
  const options = { insecureSkipTLSVerify: true, noConnectionReuse: true };
  expect(resolveOptions(options, { target: { tls: { insecureSkipVerify: false } } }).target).toEqual({
    timeout: '60s',
    tls: { insecureSkipVerify: false },
    connections: { keepAlive: false },
  });
});

test.each([
  ['status:200', { status: '200' }],
  [' method : GET , name:"a, b:c" ', { method: 'GET', name: 'a, b:c' }],
  ['group:::shop::my cart', { group: '::shop::my cart' }],
  ['url:http://a:1/${}?b=1,2', { url: 'http://a:1/${}?b=1,2' }],
  ["check:it's ok,group:", { check: "it's ok", group: '' }],
])('the tags {%s} are read', (text, tags) => {
  const { metrics } = resolveOptions({ thresholds: { [`checks{${text}}`]: [] } }).k6Test;
  expect(Object.fromEntries(metrics.at(-1).selector)).toEqual(tags);
});

test('any inspection is either resolved to a spec that has settings, or refused', () => {
  const value = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom('1s', 0, 3, '2', STAGES));
  const pick = (keys, item = value) => fc.dictionary(fc.constantFrom(...keys), item);
  const executor = fc.constantFrom('per-vu-iterations', 'ramping-vus', 'constant-arrival-rate');
  const scenario = fc
    .tuple(executor, pick(['vus', 'stages', 'rate', 'duration', 'preAllocatedVUs', 'startTime']))
    .map(([name, rest]) => inScenario({ executor: name, ...rest }));
  const options = fc.oneof(value, scenario, pick(['vus', 'duration', 'stages', 'thresholds', 'scenarios']));
  const check = (written) => {
    const spec = ignoreInputError(() => resolveOptions(written));
    if (spec) expect(resolve(spec).deadlineMs).toBeLessThan(Infinity);
  };
  fc.assert(fc.property(options, check), { seed: 30, numRuns: 500 });
  expect(() => resolveK6Spec({}, { exports: 1 })).toThrow('Could not read the script: exports');
});
