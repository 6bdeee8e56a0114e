import { describe, expect, test } from 'vitest';
import { Accumulator } from '../../../../src/aggregator/accumulator.js';
import { buildSummaryData, buildSummaryExport } from '../../../../src/api/k6/summary.js';
import { fitResult } from '../../../../src/api/result/fit.js';
import { K6Metrics } from '../../../../src/k6/metrics/metrics.js';
import { jUnit, textSummary } from '../../../../src/k6/modules/jslib/summary.js';
import { formatSummary, NO_PAINT } from '../../../../src/report/console.js';
import { formatJunitReport } from '../../../../src/report/junit.js';
import { formatMarkdownReport } from '../../../../src/report/markdown.js';
import { readCheckpoint } from '../../../../src/store/checkpoint.js';
import { readResult } from '../../../../src/store/result.js';
import { resolveOptions } from '../../../support/k6-options.js';
import { ReportFeeder, START } from '../../../support/report-feeder.js';
import { simulateWorker } from '../../../support/simulated-worker.js';
import { buildDefinition, buildWork } from '../../../support/specs.js';

const METRICS = { hits: 'counter', bad: 'rate', duration: 'trend', level: 'gauge' };
const viaJson = (value) => JSON.parse(JSON.stringify(value));

/** Gives a test the calls that a script's modules make on one worker. */
function createWorker({ k6Test }, stalledMs) {
  const { shared, recorder } = simulateWorker(() => stalledMs);
  const metrics = new K6Metrics(k6Test, shared);
  const [scenario] = k6Test.scenarios;
  const vuTags = metrics.buildTags(scenario);
  const iterations = metrics.createIterationCounts(scenario);
  return {
    recorder,
    add: (name, value, tags?) => metrics.find(name).add(value, { vuTags, tags }),
    set: (name, value) => metrics.find(name).set(value, { vuTags }),
    check: (name, passed, group = '', tags?) =>
      metrics.recordCheck('default', name, passed, { vuTags: { ...vuTags, group }, tags }),
    request(duration, status = 200, tags = {}, disturbed = false) {
      const failure = status >= 400 ? { kind: `http_${status}`, message: 'failed' } : undefined;
      recorder.count({}, recorder.step('default', 'GET /'), { latencyMs: duration, bytes: 0, failure });
      const parts = { blocked: 0, connecting: 0, tls_handshaking: 0, sending: 0, receiving: 0 };
      const timings = { ...parts, waiting: duration, duration };
      const outcome = { timings, failed: status >= 400, bytesSent: 10, bytesReceived: 20 };
      metrics.recordRequest(outcome, { vuTags, tags: { status, ...tags }, disturbed });
    },
    interrupt(latencyMs) {
      const failure = { kind: 'interrupted', message: 'interrupted' };
      recorder.count({}, recorder.step('default', 'GET /'), { latencyMs, bytes: 0, failure });
    },
    iterate(threw = false) {
      iterations.start();
      iterations.finish(1, threw, { vuTags });
    },
  };
}

class Run extends ReportFeeder {
  constructor(thresholds, { seconds = 1, stalledMs = 0, options = {}, ...fields } = {}) {
    super();
    const all = { duration: `${seconds}s`, thresholds, ...options };
    this.spec = resolveOptions(all, { metrics: METRICS, ...fields });
    this.stalledMs = stalledMs;
    this.accumulator = new Accumulator({ ...buildDefinition(), spec: this.spec });
  }

  /** Runs one second, in which each of `scripts` is one iteration on its own worker. */
  tick(...scripts) {
    scripts.forEach((script, slot) => this.send(`${slot}-0`, script, 'load'));
    this.accumulator.settle(START + (this.second++ + 1.5) * 1000);
    return this;
  }

  send(id, script, phase) {
    const worker = createWorker(this.spec, this.stalledMs);
    script(worker);
    if (phase === 'load') worker.iterate();
    const work = buildWork(this.second, [], { phase, users: 2, activeUsers: 2 });
    Object.assign(work.spans[0], worker.recorder.takeTally(false));
    this.report(id, { work });
    return this;
  }
}

const judge = (thresholds, script, more?) => new Run(thresholds, more).tick(script).close();
const getValues = (result, name) => buildSummaryData(result).metrics[name].values;

test("metrics are the fleet's, through reports and a checkpoint", () => {
  const summaryTrendStats = ['min', 'avg', 'med', 'max', 'count'];
  const run = new Run({ 'hits{kind:a}': [] }, { seconds: 2, options: { summaryTrendStats } });
  const first = (worker) => {
    worker.add('hits', 2.5, { kind: 'a' });
    worker.add('duration', -4);
    worker.add('bad', 1);
  };
  const second = (worker) => {
    worker.add('hits', -1, { kind: 'b' });
    worker.add('duration', 3e17);
    worker.add('bad', 0);
    worker.set('level', 9);
    worker.set('level', 5);
  };
  run.tick(first, second);
  const checkpoint = readCheckpoint(viaJson(run.accumulator.checkpoint()), 'checkpoint');
  run.accumulator = new Accumulator(run.accumulator.definition, checkpoint);
  const result = run.tick(first, (worker) => worker.add('duration', 0.25)).close();
  expect(getValues(result, 'hits')).toEqual({ count: 4, rate: 2 });
  expect(getValues(result, 'hits{kind:a}').count).toBe(5);
  expect(getValues(result, 'bad')).toMatchObject({ passes: 2, fails: 1 });
  expect(getValues(result, 'duration')).toMatchObject({ min: -4, max: 3e17, avg: 7.5e16, count: 4 });
  expect(getValues(result, 'duration').med).toBeCloseTo(-1.875, 1);
  expect(getValues(result, 'level')).toEqual({ value: 5, min: 5, max: 9 });
  expect(getValues(result, 'vus')).toEqual({ value: 4, min: 4, max: 4 });
  // The script's `duration` is not Onrush's series of that name.
  expect(result.iterations.durationMs.max).toBe(1);
});

test('a gauge keeps the value that was set last, whichever report comes last', () => {
  const run = new Run({ level: ['value==2'] });
  const early = createWorker(run.spec, 0);
  early.set('level', 1);
  run.tick(
    (worker) => worker.set('level', 2),
    (worker) => worker.recorder.tally.add(early.recorder.tally.toData()),
  );
  expect(run.close().verdict).toBe('Passed');
});

describe('a threshold', () => {
  const traffic = (worker) => {
    for (const ms of [100, 200, 300]) worker.request(ms, 200, { name: 'home' });
    worker.request(1000, 500, { name: 'pay' });
    worker.check('ok', true);
  };

  test.each([
    ['http_req_duration', 'avg==400', 'Passed'],
    ['http_req_duration', 'max != 1000', 'Failed'],
    ['http_req_duration', 'med>245', 'Passed'],
    ['http_req_duration', 'p(90)<700', 'Failed'],
    ['http_req_duration{name:home,status:200}', 'p(100)<=300', 'Passed'],
    ['http_req_duration{name:pay}', 'min<1e3', 'Failed'],
    ['http_req_failed', 'rate===0.25', 'Passed'],
    ['http_req_failed{scenario:default}', 'rate<0.1', 'Failed'],
    ['http_reqs', 'rate>=4', 'Passed'],
    ['checks{check:ok}', 'rate==1', 'Passed'],
    ['vus_max', 'value<2', 'Failed'],
    // These have no samples.
    ['hits', 'count==0', 'Passed'],
    ['hits', 'count>0', 'Failed'],
    ['dropped_iterations', 'count<10', 'Passed'],
    ['bad', 'rate<0.1', 'Passed'],
    ['bad', 'rate>0.9', 'Inconclusive'],
    ['duration', 'p(95)<1', 'Inconclusive'],
    ['http_req_duration{name:typo}', 'p(95)<500', 'Inconclusive'],
    ['http_req_failed{name:typo}', 'rate<0.1', 'Inconclusive'],
    ['http_req_duration{name:typo}', 'max>=0', 'Passed'],
  ])('on %s of %s is %s', (metric, source, verdict) => {
    const result = judge({ [metric]: [source] }, traffic);
    expect(result.verdict).toBe(verdict);
    expect(result.thresholds.map(({ expression }) => expression)).toEqual([`${metric}: ${source}`]);
    expect(buildSummaryData(result).metrics[metric].thresholds).toEqual({
      [source]: { ok: verdict === 'Passed' },
    });
  });

  test.each([
    ['med<500', 'Failed', 500],
    ['med<=500', 'Passed', 500],
    ['med==500', 'Passed', 500],
    ['p(75)<500.3', 'Failed', 500.5],
    ['p(75)<500.6', 'Passed', 501],
    ['p(95)>2e16', 'Passed', 2.5e16],
  ])('on a percentile is exact at its limit, so %s is %s', (source, verdict, near) => {
    const add = (values) => (worker) => values.forEach((value) => worker.add('duration', value));
    const run = new Run({ duration: [source, 'p(1)<1000'] });
    const result = run.tick(add([1, 500, 500, 500, 3e16]), add([2, 500, 501, 500, 500, 2e16])).close();
    expect(result.verdict).toBe(verdict);
    expect(result.thresholds[0].actual / near).toBeCloseTo(1, 2);
  });

  test.each([
    ['http_req_duration', 'p(95)<500', [900], ['http_req_duration: p(95)<500']],
    ['http_req_duration', 'p(95)<500', [20], []],
    ['http_req_failed', 'rate<0.1', [900], []],
    ['http_req_failed', 'rate<0.1', [900, 900, 900], ['interrupted requests']],
  ])(
    'on %s of %s, with requests interrupted after %j ms, leaves %j unproven',
    (metric, source, times, names) => {
      const script = (worker) => [worker.request(1), worker.request(1), times.map(worker.interrupt)];
      const scenarios = {
        default: { executor: 'constant-arrival-rate', rate: 1, duration: '1s', preAllocatedVUs: 9 },
      };
      const { criteria } = judge({ [metric]: [source] }, script, {
        options: { duration: undefined, scenarios },
      });
      expect(criteria.filter(({ outcome }) => outcome === 'unproven').map(({ name }) => name)).toEqual(names);
    },
  );

  test('counts the samples of setup', () => {
    const run = new Run({ http_reqs: ['count==5'] }).send('0-0', (worker) => worker.request(1), 'hooks');
    expect(run.tick(traffic).close().verdict).toBe('Passed');
  });

  test('is unproven if only faults of the worker broke it', () => {
    const slow = { 'http_req_duration{name:pay}': ['max<500'] };
    expect(judge(slow, traffic, { stalledMs: 900 }).reason).toBe('GeneratorSaturated');
    expect(judge(slow, traffic, { stalledMs: 100 }).reason).toBe('ThresholdBroken');
    const disturbed = (worker) => [worker.request(1), worker.request(1, 500, {}, true)];
    expect(judge({ http_req_failed: ['rate<0.1'] }, disturbed).reason).toBe('GeneratorSaturated');
  });

  test('with abortOnFail ends the run once its delay is over, and it has samples', () => {
    const abort = (threshold) => [{ threshold, abortOnFail: true, delayAbortEval: '3s' }];
    const run = new Run({ http_req_failed: abort('rate<0.1'), hits: abort('count>5') }, { seconds: 60 });
    for (let i = 0; i < 3; i++) expect(run.tick(traffic).accumulator.alarm).toBeUndefined();
    expect(run.tick(traffic).accumulator.alarm.message).toContain(
      '"http_req_failed: rate<0.1" has abortOnFail',
    );
    const { reason, criteria } = run.close();
    expect(reason).toBe('AbortedOnThreshold');
    expect(criteria.filter(({ outcome }) => outcome === 'broken').map(({ name }) => name)).toEqual([
      'http_req_failed: rate<0.1',
      'hits: count>5',
    ]);
  });
});

describe('without a threshold that breaks, a run', () => {
  const statuses =
    (...list) =>
    (worker) =>
      list.forEach((status) => worker.request(1, status));
  const failsCheck = (worker) => [worker.check('a', true), worker.check('b', false, '::g', { kind: 'b' })];
  const throws = (worker) => [worker.request(1), worker.iterate(true), worker.iterate(true)];

  test.each([
    ['half of whose requests fail', {}, statuses(200, 500), 'ThresholdsHeld'],
    ['most of whose requests fail', {}, statuses(200, 500, 500), 'FailuresNotJudged'],
    [
      'that allows its failures',
      { http_req_failed: ['rate<0.9'] },
      statuses(200, 500, 500),
      'ThresholdsHeld',
    ],
    ['that only lists its failures', { http_req_failed: ['rate>=0'] }, statuses(500), 'FailuresNotJudged'],
    [
      'that judges only other requests',
      { 'http_req_failed{status:200}': ['rate<0.1'] },
      statuses(200, 500, 500),
      'FailuresNotJudged',
    ],
    [
      'whose few other requests fail',
      { 'http_req_failed{status:200}': ['rate<0.1'] },
      statuses(200, 500),
      'ThresholdsHeld',
    ],
    ['with a check that never passes', {}, failsCheck, 'FailuresNotJudged'],
    ['that allows that check', { 'checks{kind:b}': ['rate>=0'] }, failsCheck, 'ThresholdsHeld'],
    ['that judges another check', { 'checks{check:a}': ['rate==1'] }, failsCheck, 'FailuresNotJudged'],
    ['whose iterations mostly throw', {}, throws, 'FailuresNotJudged'],
    ['that does nothing', {}, () => undefined, 'NoSamples'],
    ['that only adds to a metric', {}, (worker) => worker.add('hits', 1), 'ThresholdsHeld'],
  ])('%s', (_name, thresholds, script, reason) => {
    expect(judge(thresholds, script).reason).toBe(reason);
  });

  test.each([
    ['errorRate <= 100%', statuses(500)],
    ['checkRate >= 50%', failsCheck],
    ['failedIterations.count < 5', throws],
  ])('passes if the spec has %s', (threshold, script) => {
    expect(judge({}, script, { thresholds: [threshold] }).verdict).toBe('Passed');
  });
});

describe('the summary', () => {
  const thresholds = { 'http_req_duration{name:<a>}': ['max<5'], checks: ['rate>0.5'] };
  const result = judge(thresholds, (worker) => {
    worker.request(1500, 200, { name: '<a>' });
    worker.check('top', true);
    for (const passed of [true, false]) worker.check('inner', passed, '::shop::cart');
  });
  const inner = { name: 'inner', path: '::shop::cart::inner', passes: 1, fails: 1 };

  test('is given to handleSummary', () => {
    expect(buildSummaryData(result, { data: { token: 1 } })).toMatchObject({
      root_group: {
        id: 'd41d8cd98f00b204e9800998ecf8427e',
        checks: [{ path: '::top' }],
        groups: [{ name: 'shop', groups: [{ path: '::shop::cart', checks: [inner] }] }],
      },
      metrics: {
        http_req_duration: { type: 'trend', contains: 'time', values: { 'p(95)': 1500 } },
        data_received: { type: 'counter', contains: 'data', values: { count: 20, rate: 20 } },
      },
      state: { testRunDurationMs: 1000 },
      setup_data: { token: 1 },
    });
  });

  test('is exported flat, with true for a threshold that broke', () => {
    const { metrics, root_group } = buildSummaryExport(readResult(viaJson(result), 'result.json'));
    expect(metrics['http_req_duration{name:<a>}']).toMatchObject({
      max: 1500,
      thresholds: { 'max<5': true },
    });
    expect(metrics.http_req_failed).toEqual({ passes: 0, fails: 1, value: 0 });
    expect(metrics.checks.thresholds).toEqual({ 'rate>0.5': false });
    expect(root_group.groups.shop.groups.cart.checks.inner).toMatchObject(inner);
  });

  test("is formatted by jslib's functions", () => {
    const data = buildSummaryData(result);
    const text = textSummary(data, { enableColors: false, summaryTimeUnit: 'ms' });
    expect(text).toMatch(/█ cart\n\n +✗ inner\n +↳ 50% — ✓ 1 \/ ✗ 1/);
    expect(text).toMatch(/http_req_duration\.+: .*\n +✗ +\{ name:<a> \}\.+: avg=1500\.00ms/);
    expect(textSummary(data)).toContain('\u001b[31m');
    expect(jUnit(data)).toContain('tests="2" failures="1"');
    expect(jUnit(data)).toContain('name="http_req_duration{name:&lt;a&gt;} - max&lt;5"');
  });

  test("is in Onrush's reports, but not in the status", () => {
    const view = { namespace: 'shop', name: 'test', result };
    const text = formatSummary(result, NO_PAINT);
    expect(text).toMatch(/http_req_duration +avg=1\.5s/);
    expect(text).toContain('✓ checks: rate>0.5');
    expect(result.message).toBe('http_req_duration{name:<a>}: max was 1.5s; wanted max<5');
    expect(formatMarkdownReport(view)).toContain('2 out of 3');
    expect(formatJunitReport(view)).toContain('name="checks: rate&gt;0.5"');
    expect(fitResult(result).k6).toBeUndefined();
  });
});

test('generated names of checks are bounded, and still all counted', () => {
  const { k6 } = judge({}, (worker) => {
    for (let i = 0; i < 2000; i++) worker.check(`order ${i}`, true);
  });
  expect(k6.checks.length).toBeLessThanOrEqual(501);
  expect(k6.checks.reduce((sum, { passes }) => sum + passes, 0)).toBe(2000);
});
