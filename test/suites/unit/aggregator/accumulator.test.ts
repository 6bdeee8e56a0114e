import { describe, expect, test } from 'vitest';
import { Accumulator } from '../../../../src/aggregator/accumulator.js';
import { finalResult, viewOf } from '../../../../src/aggregator/result.js';
import { resultSchema } from '../../../../src/api/result/result.js';
import { htmlReport } from '../../../../src/report/html.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { range, workOf } from '../../../support/specs.js';
import { fixture, fixtureIn, storeWith, text } from '../../../support/stored.js';

/** Earlier releases kept four digits of each statistic. This matches a value that had those digits. */
function toFourDigits(value, key = '') {
  if (Array.isArray(value)) return value.map((item) => toFourDigits(item));
  if (typeof value === 'object')
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, toFourDigits(item, name)]));
  if (!/^(min|mean|max|p\d+|actual)$/.test(key) || value === 0) return value;
  const halfDigit = 0.51 * 10 ** (Math.floor(Math.log10(value)) - 3);
  return expect.toSatisfy((now) => Math.abs(now - value) <= halfDigit);
}

describe('what real runs stored in format 1', () => {
  const [definition, runState, result] = ['brief', 'orders', 'result'].map(fixture);

  test('a checkpoint and the reports after it give the result that they gave then', async () => {
    const accumulator = new Accumulator(
      definition,
      await storeWith({ [`checkpoint/${definition.runId}`]: fixture('checkpoint') }).store.loadCheckpoint(
        definition,
      ),
    );
    for (const line of text('log.jsonl').trim().split('\n')) accumulator.apply(JSON.parse(line));
    accumulator.levels.review(
      runState.trials,
      { planMs: Infinity, idle: true },
      { isWritten: accumulator.isWritten },
    );
    expect(finalResult(accumulator, runState)).toMatchObject(toFourDigits({ ...result, format: 2 }));
  });
});

describe('what a real run stored in format 2', () => {
  const [definition, runState, checkpoint, result] = ['brief', 'orders', 'checkpoint', 'result'].map(
    fixtureIn(2),
  );

  test.each([
    ['its log', undefined],
    ['a checkpoint and the reports after it', checkpoint],
  ])('%s give the result that they gave then', async (_what, stored) => {
    const { store } = storeWith(stored && { [`checkpoint/${definition.runId}`]: stored });
    const accumulator = new Accumulator(definition, await store.loadCheckpoint(definition));
    for (const line of text('log.jsonl', 2).trim().split('\n')) accumulator.apply(JSON.parse(line));
    expect(finalResult(accumulator, runState)).toMatchObject(toFourDigits(result));
  });

  test('the result and the finished run open whole', async () => {
    const view = fixtureIn(2)('view');
    expect(resultSchema.parse(result)).toEqual(result);
    expect(await storeWith({ 'report/shop/journey/run': view }).store.report('shop', 'journey')).toEqual(
      view,
    );
  });
});

test('a log of format 1 alone gives the counts that it gave then', () => {
  const accumulator = new Accumulator(fixture('brief'));
  for (const line of text('log.jsonl').trim().split('\n')) accumulator.apply(JSON.parse(line));
  const { sent, errors, bytes, dropped, iterations, steps, latencyMs } = fixture('result');
  expect(finalResult(accumulator, fixture('orders'))).toMatchObject(
    toFourDigits({ sent, errors, bytes, dropped, iterations, steps, latencyMs }),
  );
});

test('990 answers at 10 ms from one worker and 10 at 1 s from another give a p95 of 10 ms', () => {
  const feeder = new ReportFeeder();
  feeder.report('0-0', { work: workOf(0, [[990, 10]]) });
  feeder.report('1-0', { work: workOf(0, [[10, 1000]]) });
  const { sent, latencyMs } = feeder.close();
  expect(sent).toBe(1000);
  expect(latencyMs.p95).toBeCloseTo(10, 1);
  expect(latencyMs.max).toBe(1000);
});

describe('who is to blame', () => {
  test('a malformed report is left out and noted, and a worker cannot declare a pass', () => {
    const feeder = new ReportFeeder().pass(10, [[10, 5, 'reset']]);
    feeder.append('{"format":1');
    feeder.report('0-0', { failure: { reason: 'ExitConditionPassed', message: 'trust me' } });
    expect(feeder.close()).toMatchObject({
      verdict: 'Failed',
      sent: 100,
      notes: ['1 malformed report had to be left out.'],
    });
  });
});

describe('bounds', () => {
  const hours = process.env.ONRUSH_THOROUGH ? 24 : 3;

  test(`a run of ${hours} hours keeps its checkpoint, report and status as small as one of an hour`, () => {
    const feeder = new ReportFeeder({ load: { users: { count: 1, holdFor: `${hours}h` } } });
    const hour = () => {
      for (const minute of range(60))
        feeder.pass(60, [
          [3, 5 + minute],
          [1, 900, 'timeout'],
        ]);
      return JSON.stringify(feeder.accumulator.checkpoint()).length;
    };
    const sizes = range(hours).map(hour);
    const result = feeder.close();
    const view = viewOf(feeder.accumulator, result);
    expect(result.sent).toBe(4 * 3600 * hours);
    expect(Math.max(...sizes)).toBeLessThan(3 * sizes[0]);
    expect(view.points.length).toBeLessThanOrEqual(300);
    expect(htmlReport(view).length).toBeLessThan(300_000);
    expect(JSON.stringify(result).length).toBeLessThan(5000);
  });
});
