import { expect, test } from 'vitest';
import { all, READY, createTurns } from '../../../support/turns.js';

const FIELDS = { load: { rate: { perSecond: 10, holdFor: '600s' } }, workers: { batchSize: 2 } };
const both = all(READY, '0-0', '1-0');
const RUNNING = { state: 'running' };

function started() {
  const turn = createTurns(FIELDS);
  turn(0, both);
  return turn;
}

test.each([
  [{}, 'Running', '2 of 2 workers sending'],
  [{ loadPercent: 50 }, 'Running', '2 of 2 workers sending, at 50%'],
  [{ paused: true }, 'Paused', 'Paused by spec.paused'],
  [{ stop: { reason: 'StoppedByUser', message: '' } }, 'RampingDown', 'Waiting for 2 workers to finish'],
])('with %j a run is %s: %s', (controls, phase, message) =>
  expect(started()(1000, both, controls)).toMatchObject({ phase, message }),
);

test('a silent worker is not counted as sending', () =>
  expect(started()(9000, { ...both, '1-0': { ...READY, silentSince: 1000 } })).toMatchObject({
    message: 'Worker 1 is silent',
    workers: { planned: 2, sending: 1, silent: 1 },
  }));

test('batches that are not yet ordered count as planned workers', () =>
  expect(createTurns({ ...FIELDS, workers: { batchSize: 2, batchCount: 3 } })(0).workers.summary).toBe(
    '0/6',
  ));

test('a worker that cannot start is reported in preference to a worker that is starting', () => {
  const pods = { '0-0': { state: 'starting' }, '1-0': { state: 'starting', problem: 'no such image' } };
  expect(createTurns(FIELDS)(0, {}, { pods }).message).toBe('Worker 1 cannot start: no such image');
});

test('a replacement that is running has 15 s to report before the message says that it has not', () => {
  const [turn, reported] = [started(), { ...both, '1-0': { state: 'done', exit: 'left' } }];
  const messageAt = (now) => turn(now, reported, { pods: { '1-1': RUNNING } }).message;
  expect([20_000, 34_999, 35_000].map(messageAt)).toEqual([
    'The replacement for worker 1 is starting',
    'The replacement for worker 1 is starting',
    expect.stringContaining('worker 1 is running, but has not reported'),
  ]);
});

test.each([
  [{}, 'Worker 0 is preparing its test'],
  [{ startWhen: { path: '/' } }, 'Worker 0 is waiting for startWhen'],
  [{ scenarios: [{ name: 's', script: { inline: '' } }] }, 'Worker 0 is preparing its test'],
])('with %j, before the load: %s', (fields, message) =>
  expect(createTurns(fields)(0, { '0-0': { state: 'preparing' } }).message).toBe(message),
);

test('a run is ramping while any of its loads is, and RampingUp takes precedence over RampingDown', () => {
  const scenario = (name, rate) => ({
    name,
    load: { rate: { perSecond: 10, ...rate } },
    steps: [{ path: '/' }],
  });
  const scenarios = [
    scenario('steady', { holdFor: '600s' }),
    scenario('early', { holdFor: '5s', rampDown: '25s' }),
    scenario('late', { rampUp: '10s', holdFor: '500s' }),
  ];
  const turn = createTurns({ load: undefined, scenarios, workers: { batchSize: 2 } });
  const { startedAt } = turn(0, both);
  expect([1000, 9999, 10_000, 29_999, 30_000].map((ms) => turn(startedAt + ms, both).phase)).toEqual([
    'RampingUp',
    'RampingUp',
    'RampingDown',
    'RampingDown',
    'Running',
  ]);
});
