import { get as httpGet } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'vitest';
import { aggregatorUrl, Handle, newNamespace } from '../environments/cluster.js';
import { startNginx } from '../environments/nginx.js';
import { sleep, startOnrush, until } from '../environments/processes.js';
import { startTarget } from '../environments/target.js';
import { range } from './specs.js';

export const RATE = 90;
const TROUBLE = /silent|stale/;
/** As long as the live page waits for an answer before it says that the server is out of reach. */
const PAGE_PATIENCE_MS = 8000;

const nowSeconds = () => Date.now() / 1000;
const tenths = (seconds) => seconds && Math.round(seconds * 10) / 10;

/** The most requests that arrived in any three seconds, as a multiple of the plan. */
function peakOf(times) {
  let [from, most] = [0, 0];
  for (const [i, time] of times.entries()) {
    while (times[from] <= time - 3) from++;
    most = Math.max(most, i - from + 1);
  }
  return most / (3 * RATE);
}

/** When the shortfall against the plan stopped growing. That is at the end, if the load never became whole. */
function wholeAt(times, from, end) {
  const shortfall = (at) => RATE * (at - from) - times.filter((time) => time >= from && time < at).length;
  const moments = range(Math.floor((end - 1 - from) * 5)).map((i) => from + i / 5);
  const last = Math.min(...moments.slice(-15).map(shortfall));
  return moments.find((at) => shortfall(at) >= last - 5);
}

/** An open load against nginx, under way for `before` seconds. `home` is the installation's namespace. */
export async function startLoad({
  seconds = 150,
  before = 8,
  workers = 3,
  spec = {},
  home = 'onrush',
  namespace = '',
} = {}) {
  const nginx = await startNginx();
  const run = await new Handle(namespace || (await newNamespace())).apply({
    target: { url: nginx.url },
    workers: { batchSize: workers },
    load: { rate: { perSecond: RATE, holdFor: `${seconds}s` } },
    ...spec,
  });
  const { results, reports } = await run.sending();
  const startedAt = Date.parse(results.startedAt) / 1000;
  const command = startOnrush(['watch', 'test', '-n', run.namespace]);
  const pageUrl = `${await aggregatorUrl(home)}/api/v1/runs/${run.namespace}/test?format=view`;
  const askAsPage = () =>
    new Promise((resolve, reject) => {
      const options = {
        headers: { 'x-onrush-token': reports.key },
        signal: AbortSignal.timeout(PAGE_PATIENCE_MS),
      };
      httpGet(pageUrl, options, (response) => resolve(json(response))).on('error', reject);
    });
  const pageTells = () =>
    askAsPage().then(
      ({ result }) => TROUBLE.test(result.notes.join()),
      () => true,
    );
  await sleep(1000 * (startedAt + before - nowSeconds()));

  /** Applies `fault`, and resolves when the run has its verdict, to what was measured in seconds after the fault. */
  async function measure(name, fault) {
    expect([await pageTells(), TROUBLE.test(run.status.message)]).toEqual([false, false]);
    const [faultAt, printed] = [nowSeconds(), command.stderr.length];
    const timeOf = (look) =>
      until('', look, 30, 250).then(
        () => tenths(nowSeconds() - faultAt),
        () => undefined,
      );
    const [status, inCommand, page, finishedAt] = await Promise.all([
      timeOf(() => TROUBLE.test(run.status.message)),
      timeOf(() => TROUBLE.test(command.stderr.slice(printed))),
      timeOf(pageTells),
      run.result(seconds + 200).then(nowSeconds),
      fault(),
    ]);
    const times = nginx.log().map((line) => line.seconds);
    const result = run.status.results;
    const measured = {
      told: { status, command: inCommand, page },
      whole: tenths(wholeAt(times, faultAt, startedAt + seconds) - faultAt),
      verdictAfterEnd: tenths(finishedAt - startedAt - seconds),
      verdictAfterFault: tenths(finishedAt - faultAt),
      peak: Math.round(peakOf(times) * 100) / 100,
      uncounted: times.length - result.sent,
    };
    const { verdict, reason, message, errors, lost, notes } = result;
    console.log(name, JSON.stringify({ ...measured, verdict, reason, message, errors, lost, notes }));
    return { ...measured, result };
  }
  return { run, nginx, measure };
}

export function expectTold({ told }) {
  for (const [where, seconds] of Object.entries(told)) expect(seconds, where).toBeLessThanOrEqual(15);
}

/** What must hold of a run that lost one of its `workers` with a node. */
export function expectSurvived(measured, wholeWithin, workers = 3) {
  expectTold(measured);
  expect(measured.whole).toBeLessThanOrEqual(wholeWithin);
  expect(measured.verdictAfterEnd).toBeLessThanOrEqual(45);
  expect(measured.peak).toBeLessThan(1.25);
  expect(measured.uncounted).toBeGreaterThanOrEqual(0);
  expect(measured.uncounted).toBeLessThanOrEqual(RATE / workers + 2);
  expect(measured.result.lost).toMatchObject({ workers: 1 });
  expect(measured.result.notes.join()).toContain('has no reports or no load');
}

/** A short run of three workers, which must pass with the target's own count. Resolves to its result. */
export async function expectNewRun(namespace = '') {
  const [target, askedAt] = [await startTarget(), performance.now()];
  const load = { iterations: 60, users: { count: 3 } };
  const run = await new Handle(namespace || (await newNamespace()), 'new').apply({
    target: { url: target.url },
    workers: { batchSize: 3 },
    load,
  });
  const result = await run.result(150);
  console.log(
    'a new run',
    JSON.stringify({ began: tenths((target.requests[0]?.at - askedAt) / 1000), notes: result.notes }),
  );
  expect([result.verdict, result.sent, target.requests.length]).toEqual(['Passed', 60, 60]);
  return result;
}
