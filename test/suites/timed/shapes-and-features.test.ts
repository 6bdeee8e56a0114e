import { monitorEventLoopDelay } from 'node:perf_hooks';
import { expect, test } from 'vitest';
import { startKnownTarget, TARGET_NAMES, TIMEOUT_MS } from '../../environments/known-targets.js';
import { goTogether, picker, runLocally } from '../../support/shapes.js';
import { range, buildSpec } from '../../support/specs.js';

/*
 * Runs each load shape with each feature, against a target with known behaviour. The verdict and figures must agree
 * with a plain calculation from the target's own log. ONRUSH_SEED picks each pair's target; "all" tries every one.
 */

const LOAD_MS = 3000;
const P95_LIMIT_MS = 400;
/** The most that the worker and the target may disagree about the time of an event on a busy machine. */
const SLACK_MS = 150;

const SHAPES = {
  'batch ramp': { usersPerWorker: 4, runTime: '3s', thinkTime: '50ms' },
  closed: { users: { count: 4, holdFor: '3s' }, thinkTime: '50ms' },
  open: { rate: { perSecond: 40, holdFor: '3s' } },
  'fixed work': { iterations: 48, users: { count: 8 }, thinkTime: '400ms' },
  search: { search: { from: 10, to: 40, holdFor: '2s', precision: '100%' } },
};

const HOOKS = `
  const hook = ({ http }) => http.get('/hook').then(() => undefined);
  export const setupRun = hook, setupWorker = hook, teardownWorker = hook, teardownRun = hook;
  export default ({ http }) => http.get('/').then(() => undefined);`;

const FEATURES = {
  'a warm-up': { warmUp: '1200ms' },
  'a pause': {},
  loadPercent: { loadPercent: 50 },
  'unique rows': {
    data: [{ name: 'rows', order: 'unique', endsLoad: true, inline: ['id', ...range(40)].join('\n') }],
    scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
  },
  maxBatches: { workers: { batchSize: 1, maxBatches: 3 } },
  hooks: { scenarios: [{ name: 'a', script: { inline: HOOKS } }] },
  'think times': { scenarios: [{ name: 'a', steps: [{ path: '/', thinkTime: '100ms..200ms' }] }] },
  'an exit condition': { period: '1s', exitConditions: ['passed if Count > 0 for 2 periods'] },
  // The chart's maxDuration reaches a run as its deadline.
  'a deadline': { deadline: '2500ms' },
};

const pick = picker();
const cases = Object.keys(SHAPES)
  .flatMap((shape) => Object.keys(FEATURES).map((feature) => [shape, feature]))
  .filter((pair) => goTogether(...pair))
  .flatMap((pair) => pick(TARGET_NAMES).map((target) => [...pair, target]));

/** Converts the log's times to plan time. An event during a pause gets the pause's start time, and is marked. */
function inPlanTime(log, { startedAt, segments }) {
  const pause = segments.find(({ paused }) => paused);
  const [from, until] = pause
    ? [pause, segments[segments.indexOf(pause) + 1]].map((one) => one?.fromRunTime)
    : [];
  const planTime = (epochMs) => {
    const time = epochMs - startedAt;
    return time > from ? Math.max(from, time - ((until ?? Infinity) - from)) : time;
  };
  const entries = log.map(({ arrived, ended, ...rest }) => ({
    ...rest,
    latency: ended - arrived,
    arrived: planTime(arrived),
    ended: planTime(ended),
    inPause: ended - startedAt > from && ended - startedAt < (until ?? Infinity),
  }));
  return { entries, planTime };
}

const quantile = (entries, share) =>
  entries.map(({ latency }) => latency).sort((a, b) => a - b)[Math.ceil(share * entries.length) - 1];

/** Returns whether the log shows a broken threshold, or undefined if the log is too near the limit to tell. */
function isBroken(entries) {
  const timeouts = entries.filter(({ answered }) => !answered).length;
  if (timeouts >= 0.05 * entries.length || quantile(entries, 0.9) > P95_LIMIT_MS + SLACK_MS) return true;
  return quantile(entries, 1) < P95_LIMIT_MS - SLACK_MS ? false : undefined;
}

/** The targets run in this process, so they log requests late while it is blocked, by at most `heldUpMs` at a time. */
function expectCounts(result, entries, heldUpMs) {
  const timed = entries.filter(({ path }) => path !== '/hook');
  expect(result.sent).toBe(entries.length);
  expect(result.iterations.started).toBe(timed.length);
  expect(result.errors).toBeGreaterThanOrEqual(
    timed.filter(({ answered }) => !answered).length - nearTimeout(timed),
  );
  expect(result.errors).toBeLessThanOrEqual(
    timed.filter(({ latency }) => latency > TIMEOUT_MS - SLACK_MS).length,
  );
  for (const [name, share] of Object.entries({ p50: 0.5, p95: 0.95 }))
    expect(Math.abs(result.latencyMs[name] - quantile(timed, share)), name).toBeLessThan(
      SLACK_MS + 2 * heldUpMs,
    );
}

/** A response that is written just after its timeout was due may still be read before that timer fires. */
const nearTimeout = (entries) =>
  entries.some(({ answered, latency }) => answered && latency > 1000) ? 2 : 0;

function expectLevels({ capacity }, entries, { trials }) {
  capacity.levels.forEach(({ perSecond, achievedPerSecond, outcome }, i) => {
    const { judgedFromMs, untilMs } = trials[i];
    const own = entries.filter(({ ended, arrived }) => ended >= judgedFromMs && arrived < untilMs);
    const served = own.filter(
      ({ ended, answered, inPause }) => answered && ended < untilMs && !inPause,
    ).length;
    const seconds = (untilMs - judgedFromMs) / 1000;
    if (outcome === 'held')
      expect(Math.abs(achievedPerSecond - served / seconds)).toBeLessThan(0.2 * perSecond + 1);
    const fellBehind = served < 0.7 * perSecond * seconds;
    if (isBroken(own) || fellBehind) expect(outcome, `level ${perSecond}`).not.toBe('held');
    else if (isBroken(own) === false) expect(outcome, `level ${perSecond}`).not.toBe('broke');
  });
  const held = capacity.levels.filter(({ outcome }) => outcome === 'held');
  expect(capacity.perSecond).toBe(held.at(-1)?.perSecond ?? 0);
}

function expectRate(result, entries, [fromMs, toMs]) {
  const endedBy = (ms) =>
    entries.filter(({ ended, inPause }) => !inPause && ended >= fromMs && ended <= ms).length;
  const { actual } = result.thresholds.find(({ expression }) => expression.startsWith('requestRate'));
  const seconds = (toMs - fromMs) / 1000;
  expect(actual).toBeGreaterThan((0.85 * endedBy(toMs - SLACK_MS) - 2) / (seconds + SLACK_MS / 1000));
  expect(actual).toBeLessThan((1.15 * endedBy(toMs + SLACK_MS) + 2) / (seconds - SLACK_MS / 1000));
}

/** Thresholds that always hold, and whose worst windows are compared with the log. A search has no windows. */
const WINDOWED = ['sent <= 9999 in every 1s', 'goodput <= 9999 in every 1s', 'max < 1m in every 1s'];

/**
 * The worker and the target may place an event near the edge of a window on different sides of it. So each figure must
 * be between those of a slightly narrower and a slightly wider window, and no narrower window may be worse.
 */
function expectWindows({ thresholds }, entries, [fromMs, toMs], slackMs) {
  const within = (key, atMs, lengthMs, marginMs) =>
    entries.filter((one) => one[key] >= atMs - marginMs && one[key] < atMs + lengthMs + marginMs);
  const plainly = [
    // What is sent after the load belongs to its last second.
    (atMs, lengthMs, marginMs) =>
      within('arrived', atMs, marginMs > 0 && atMs + 2000 > toMs ? Infinity : lengthMs, marginMs).length,
    // A response in a pause counts as if the run had continued, so it may be in a window that the log does not show.
    (...window) =>
      within('ended', ...window).filter(({ answered, inPause }) => answered && !inPause).length +
      (window[2] > 0 ? entries.filter(({ inPause }) => inPause).length : 0),
    (...window) => Math.max(0, ...within('arrived', ...window).map(({ latency }) => latency)) + 2 * window[2],
  ];
  const starts = range(Math.floor((toMs - slackMs) / 1000)).map((second) => 1000 * second);
  WINDOWED.forEach((expression, i) => {
    const { actual, atMs, windowMs } = thresholds.find((one) => one.expression === expression);
    // A run that is shorter than the window is judged as a whole, like `requestRate`.
    if (windowMs !== 1000) return;
    expect(actual, expression).toBeLessThanOrEqual(plainly[i](atMs, 1000, slackMs));
    for (const startMs of [atMs, ...starts.filter((one) => one >= fromMs)]) {
      // A request that was sent in the warm-up belongs to no window.
      const skippedMs = Math.max(0, fromMs - startMs);
      expect(actual, `${expression} at ${startMs}`).toBeGreaterThanOrEqual(
        plainly[i](startMs + skippedMs, 1000 - skippedMs, -slackMs),
      );
    }
  });
}

test.concurrent.each(cases)('%s with %s, against a %s target', async (shape, feature, targetName) => {
  const { url, log } = await startKnownTarget(targetName);
  const spec = buildSpec({
    target: { url, timeout: `${TIMEOUT_MS}ms` },
    workers: { batchSize: 1 },
    load: SHAPES[shape],
    thresholds: [`p95 < ${P95_LIMIT_MS}ms`, 'requestRate >= 0', ...(shape === 'search' ? [] : WINDOWED)],
    ...FEATURES[feature],
  });
  const delays = monitorEventLoopDelay();
  delays.enable();
  const { result, runState } = await runLocally(spec, feature === 'a pause');
  delays.disable();
  const { entries, planTime } = inPlanTime(log, runState);
  const orderedEndMs = planTime(runState.ending.at);
  if (feature === 'a deadline')
    expect(result).toMatchObject({ reason: 'DeadlineExceeded', sent: log.length });
  if (feature === 'a deadline') return;
  expectCounts(result, entries, delays.max / 1e6);
  if (feature === 'unique rows') expect(new Set(log.map(({ path }) => path)).size).toBe(log.length);
  const requests = entries.filter(({ path }) => path !== '/hook');
  if (shape === 'search') return expectLevels(result, requests, runState);

  const last = (key) => Math.max(...requests.map((entry) => entry[key]));
  const ranOut = log.length === 40 && feature === 'unique rows';
  const planMs = shape === 'fixed work' ? last('ended') : LOAD_MS;
  const rowsMs = ranOut ? last(shape === 'open' ? 'arrived' : 'ended') : Infinity;
  const warmUpMs = feature === 'a warm-up' ? 1200 : 0;
  const judged = requests.filter(({ ended }) => ended >= warmUpMs);
  // Fixed work lasts until its last user's think time ends, which the log does not show.
  if (shape !== 'fixed work') expectRate(result, judged, [warmUpMs, Math.min(planMs, rowsMs, orderedEndMs)]);
  else
    expect(
      result.thresholds[1].actual / ((1000 * judged.length) / (result.elapsedMs - warmUpMs)),
    ).toBeLessThan(1.15);
  expectWindows(
    result,
    requests,
    [warmUpMs, Math.min(planMs, rowsMs, orderedEndMs)],
    SLACK_MS + delays.max / 1e6,
  );
  if (isBroken(judged)) expect(result.verdict, result.message).toBe('Failed');
  else if (isBroken(judged) === false) expect(result.verdict, result.message).toBe('Passed');
});
