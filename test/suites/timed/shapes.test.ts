import { describe, expect, test } from 'vitest';
import { runForResult } from '../../environments/processes.js';
import { after, startTarget } from '../../environments/target.js';
import { range } from '../../support/specs.js';

const who = [{ name: 'who', steps: [{ path: '/$(user)' }] }];
const distinct = (list) => new Set(list).size;
const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

async function load(fields, handler?) {
  const target = await startTarget(handler);
  const result = await runForResult({ ...fields, target: { url: target.url, ...fields.target } });
  expect(result.sent).toBe(target.requests.length);
  const start = target.requests[0]?.at;
  /** Returns the requests that arrived between two times, in seconds from the first request. */
  const during = (from, to) =>
    target.requests.filter(({ at }) => at >= start + from * 1000 && at < start + to * 1000);
  return { ...target, result, during };
}

describe('an open load', () => {
  const slow = [0.5, 7].flatMap((rate) => [1, 3, 7].map((workers) => [rate, workers]));
  test.concurrent.each(slow)(
    'of %d per second over %d workers arrives in full, evenly spaced',
    async (perSecond, batchSize) => {
      const { requests } = await load({
        workers: { batchSize },
        load: { rate: { perSecond, holdFor: '6s' } },
      });
      expect(requests).toHaveLength(6 * perSecond);
      const gaps = requests.slice(1).map(({ at }, i) => at - requests[i].at);
      expect(Math.abs((median(gaps) * perSecond) / 1000 - 1)).toBeLessThan(0.2);
    },
  );

  test.each([1, 3, 7])(
    'of 2,000 per second over %d workers arrives in full, and not in bursts',
    async (batchSize) => {
      const { requests, during } = await load({
        workers: { batchSize },
        load: { rate: { perSecond: 2000, holdFor: '3s' } },
      });
      expect(requests).toHaveLength(6000);
      const perSlice = range(100).map((i) => during(1 + i / 50, 1 + (i + 1) / 50).length);
      expect(Math.abs(median(perSlice) - 40)).toBeLessThan(8);
    },
  );

  test.concurrent('that ramps from 10 to 20 starts at 10', async () => {
    const { requests, during } = await load({
      load: { rate: { phases: [{ duration: '6s', from: 10, to: 20 }] } },
    });
    expect(requests).toHaveLength(90);
    expect(Math.abs(during(0, 2).length - 23)).toBeLessThan(5);
  });

  test.concurrent('against a target that freezes for 2 s in 10 has a p95 over 1 s', async () => {
    let first;
    const freezing = ({ at }, response) => {
      const since = at - (first ??= at);
      setTimeout(() => response.end(), since >= 4000 && since < 6000 ? 6000 - since : 0);
    };
    const { result } = await load({ load: { rate: { perSecond: 50, holdFor: '10s' } } }, freezing);
    expect(result.latencyMs.p95).toBeGreaterThan(1000);
    expect(result.sent).toBe(500);
  });

  test.concurrent(
    'drops arrivals that find no free user, and counts the drops against the target',
    async () => {
      const { result, requests } = await load(
        { load: { rate: { perSecond: 20, holdFor: '3s' }, users: { count: 2 } } },
        after(400),
      );
      expect(result).toMatchObject({
        verdict: 'Failed',
        message: expect.stringContaining('droppedRate'),
        dropped: 60 - requests.length,
      });
      expect(distinct(requests.map(({ connection }) => connection))).toBe(2);
    },
  );

  test.concurrent('retires idle users down to minUsers', async () => {
    const phases = [
      { duration: '1s', perSecond: 50 },
      { duration: '4s', perSecond: 0 },
    ];
    const target = await startTarget(after(300));
    const running = runForResult({
      target: { url: target.url },
      workers: { batchSize: 1 },
      load: { rate: { phases, minUsers: 3, idleTimeout: '500ms' } },
    });
    const open = () =>
      distinct(target.requests.filter(({ socket }) => !socket.destroyed).map(({ connection }) => connection));
    await expect.poll(open, { timeout: 20_000 }).toBeGreaterThan(10);
    await expect.poll(open, { timeout: 20_000 }).toBe(3);
    expect((await running).verdict).toBe('Passed');
  });

  test.concurrent('with Poisson arrivals has uneven gaps', async () => {
    const { requests } = await load({
      load: { rate: { perSecond: 100, holdFor: '5s', arrivals: 'poisson' } },
    });
    const long = requests.slice(1).filter(({ at }, i) => at - requests[i].at > 20);
    expect(Math.abs(requests.length - 500)).toBeLessThan(125);
    expect(long.length).toBeGreaterThan(25);
  });

  test.concurrent('with 10% of requests hanging has the timeout as its p99', async () => {
    let count = 0;
    const { result } = await load(
      { target: { timeout: '1s' }, load: { rate: { perSecond: 50, holdFor: '2s' } } },
      (_seen, response) => count++ % 10 && response.end(),
    );
    expect(result.errorsByKind).toEqual({ timeout: 10 });
    expect(result.latencyMs.p99).toBeGreaterThanOrEqual(990);
    expect(result.latencyMs.p99).toBeLessThan(1500);
  });
});

describe.concurrent('a closed load', () => {
  test.each([
    [10, 7],
    [2, 5],
  ])('has %d users over %d workers, each on a connection of its own', async (count, batchSize) => {
    const { requests, result } = await load({
      workers: { batchSize },
      load: { users: { count, holdFor: '2s' }, thinkTime: '200ms' },
      scenarios: who,
    });
    expect([
      distinct(requests.map(({ url }) => url)),
      distinct(requests.map(({ connection }) => connection)),
      result.users,
    ]).toEqual([count, count, count]);
  });

  test('falls as its users ramp down', async () => {
    const { during } = await load({
      load: { users: { count: 20, holdFor: '1s', rampDown: '5s' }, thinkTime: '50ms..150ms' },
      scenarios: who,
    });
    const [early, middle, late] = [0, 3.5, 5].map((second) =>
      distinct(during(second, second + 1).map(({ url }) => url)),
    );
    expect(early).toBe(20);
    expect(Math.abs(middle - 10)).toBeLessThanOrEqual(3);
    expect(late).toBeLessThanOrEqual(6);
  });

  test('starts its users spread over one think time', async () => {
    const { during } = await load({ load: { users: { count: 40, holdFor: '2s' }, thinkTime: '2s' } });
    expect(Math.abs(during(0, 1).length - 20)).toBeLessThan(8);
  });

  test('interrupts the requests that are still in flight after gracefulStop', async () => {
    const { result } = await load(
      { load: { users: { count: 3, holdFor: '1s' }, thinkTime: '0s', gracefulStop: '300ms' } },
      () => undefined,
    );
    expect(result.errorsByKind).toEqual({ interrupted: 3 });
  });
});

test('a batch ramp starts and stops batch by batch, oldest first', async () => {
  const { requests } = await load({
    workers: { batchSize: 2, batchCount: 3, stepDelay: '2s' },
    load: { usersPerWorker: 1, runTime: '1s', thinkTime: '50ms' },
    scenarios: who,
  });
  const seconds = (find) =>
    range(6).map((i) =>
      Math.round((requests[find](({ url }) => url === `/${i + 1}`).at - requests[0].at) / 1000),
    );
  expect(seconds('find')).toEqual([0, 0, 2, 2, 4, 4]);
  expect(seconds('findLast')).toEqual([5, 5, 7, 7, 9, 9]);
});
