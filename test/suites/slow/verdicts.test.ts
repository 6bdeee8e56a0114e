import { describe, expect, test } from 'vitest';
import { runForResult } from '../../environments/processes.js';
import { after, startTarget, withCapacity, withStatus } from '../../environments/target.js';
import { range } from '../../support/specs.js';
import { said, listUnmet } from '../../support/verdicts.js';

async function load(fields, handler?) {
  const target = await startTarget(handler);
  const result = await runForResult({
    workers: { batchSize: 1 },
    ...fields,
    target: { url: target.url, ...fields.target },
  });
  return { ...target, result };
}
const script = (inline, name = 's') => ({ scenarios: [{ name, script: { inline } }] });
const uniqueRows = (count, endsLoad?) => ({
  data: [{ name: 'rows', order: 'unique', endsLoad, inline: ['id', ...range(count)].join('\n') }],
  scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
});

describe.concurrent('a rate is a count over the time in which it was counted', () => {
  const offered = { load: { rate: { perSecond: 100, holdFor: '5s' } } };

  test('so a backlog that the target clears after the load does not raise it', async () => {
    const thresholds = ['requestRate >= 95', 'iterationRate >= 95'];
    const { result } = await load({ ...offered, thresholds }, withCapacity(1, 20));
    expect(said(result)).toBe('Failed ThresholdBroken');
    for (const rate of [
      ...result.thresholds.slice(0, 2).map(({ actual }) => actual),
      500_000 / result.elapsedMs,
    ])
      expect(Math.abs(rate - 50)).toBeLessThan(4);
  });

  test('and a fast target has exactly the planned rate, overall and per scenario', async () => {
    const own = (name, load) => ({ name, load, steps: [{ path: '/' }] });
    const rate = { perSecond: 2, holdFor: '3s' };
    const [one, two] = await Promise.all([
      load({ load: { rate }, thresholds: ['requestRate = 2'] }),
      load({
        scenarios: [own('a', { rate }), own('b', { rate, startAfter: '1s' })],
        thresholds: ['a: requestRate = 2', 'b: requestRate = 2'],
      }),
    ]);
    expect([one.result.message, two.result.message]).toEqual([
      '3 thresholds held over 6 requests',
      '4 thresholds held over 12 requests',
    ]);
    expect(one.result.elapsedMs).toBe(3000);
  });

  test('so a teardown after the load does not raise it', async () => {
    const { result } = await load({
      load: { rate: { perSecond: 10, holdFor: '2s' } },
      scenarios: [
        { name: 'a', steps: [{ path: '/' }], teardown: [{ path: '/', repeat: 30, thinkTime: '10ms' }] },
      ],
      thresholds: ['requestRate <= 11'],
    });
    expect([result.verdict, result.sent >= 50]).toEqual(['Passed', true]);
  });

  test.each([{}, { warmUp: '1500ms' }])(
    'and a slow target that keeps up has the full rate, with %j',
    async (more) => {
      const { result } = await load({ ...offered, ...more, thresholds: ['requestRate >= 95'] }, after(800));
      expect(Math.abs(result.thresholds[0].actual - 100)).toBeLessThan(5);
    },
  );
});

describe.concurrent('a search', () => {
  test('whose rows run out reports that, and is Inconclusive about a higher capacity threshold', async () => {
    const fields = { ...uniqueRows(70, true), load: { search: { from: 20, to: 400, holdFor: '1s' } } };
    const [{ result }, { result: demanding }] = await Promise.all([
      load(fields),
      load({ ...fields, thresholds: ['capacity >= 100'] }),
    ]);
    expect(result).toMatchObject({ reason: 'DataExhausted', capacity: { perSecond: 20 } });
    expect(result.message).toBe('The unique rows of "rows" ran out. The target holds at least 20 per second');
    expect(said(demanding)).toBe('Inconclusive NoSamples');
  });

  test('judges its first level after the warm-up', async () => {
    let first;
    const cold = ({ at }, response) => setTimeout(() => response.end(), at - (first ??= at) < 2000 ? 600 : 0);
    const search = { from: 20, to: 20, holdFor: '2s' };
    const { result } = await load({ load: { search }, warmUp: '3s', thresholds: ['p95 < 400ms'] }, cold);
    expect(result).toMatchObject({ reason: 'CapacityFound', sent: 100 });
  });
});

describe.concurrent('a verdict claims only what the data supports', () => {
  test('when the rows run out at once', async () => {
    const shape = { load: { rate: { perSecond: 100, holdFor: '10m' } } };
    const [{ result }, { result: allowed }] = await Promise.all(
      [undefined, true].map((endsLoad) => load({ ...uniqueRows(3, endsLoad), ...shape })),
    );
    expect(result).toMatchObject({
      verdict: 'Inconclusive',
      reason: 'PlanIncomplete',
      sent: 3,
      cutShort: true,
    });
    expect(result.message).toMatch(/"rows" ran out after .* of the planned 10m.* endsLoad: true/);
    expect([said(allowed), allowed.cutShort]).toEqual(['Passed DataExhausted', undefined]);
  });

  test('when the users of a closed load are stalled for most of the run', async () => {
    let first;
    const hanging = ({ at }, response) => at - (first ??= at) < 2000 && setTimeout(() => response.end(), 2);
    const fields = {
      target: { timeout: '5s' },
      load: { users: { count: 2, holdFor: '6s' }, thinkTime: '0s' },
    };
    const { result } = await load({ ...fields, thresholds: ['errorRate < 50%'] }, hanging);
    expect(said(result)).toBe('Inconclusive SamplesMissing');
    expect(result.message).toMatch(/users were stalled for [67]\d% of their time.*an open load/);
  });

  test("when a script's users hang outside any request", async () => {
    const source = `export default async ({ http, iteration }) => {
      await http.get('/');
      if (iteration === 3) await new Promise(() => {});
    }`;
    const shape = { users: { count: 2, holdFor: '3s' }, thinkTime: '0s', gracefulStop: '200ms' };
    const { result } = await load({ ...script(source), load: shape, thresholds: ['errorRate < 50%'] });
    expect(result).toMatchObject({ verdict: 'Inconclusive', reason: 'SamplesMissing', errors: 2 });
  });

  test('when an exit condition could not have fired', async () => {
    const exitConditions = [
      'failed if misspelt: Max > 100 for 1 period',
      'failed if Max > 0 for 1 minute',
      'failed if s: Max > 60000 for 1 period',
      'passed if Max < 1 for 1 minute',
    ];
    const { result } = await load({
      ...script("export default ({ http }) => http.get('/')"),
      load: { iterations: 2, users: { count: 1 } },
      exitConditions,
    });
    expect(listUnmet(result)).toEqual(exitConditions.slice(0, 2).map((name) => `${name}: unproven`));
  });

  test('when the run ends within a period', async () => {
    const fields = { load: { iterations: 10, users: { count: 1 } } };
    const { result } = await load(
      { ...fields, exitConditions: ['failed if Max > 100 for 1 period'] },
      after(150),
    );
    expect(said(result)).toBe('Failed ExitConditionFailed');
  });

  test.each([
    { rate: { perSecond: 5, holdFor: '2s' } },
    { users: { count: 1, holdFor: '2s' } },
    { usersPerWorker: 1, runTime: '2s' },
    { iterations: 10, users: { count: 1 } },
    { search: { from: 5, to: 5, holdFor: '1s' } },
  ])('when teardownUser throws under %j', async (shape) => {
    const source = `export default ({ http }) => http.get('/'); export function teardownUser() { throw new Error('no'); }`;
    const { result } = await load({ ...script(source), load: shape });
    expect(said(result)).toBe('Failed TooManyErrors');
    expect(result.message).toContain('teardownUser threw');
  });

  test("when a threshold names a scenario, which covers all that scenario's requests", async () => {
    const source = `export default async ({ http }) => { await http.get('/'); await http.get('/slow', { name: 'slow' }); }`;
    const { result } = await load(
      {
        ...script(source),
        load: { iterations: 2, users: { count: 1 } },
        thresholds: ['s: max < 200ms', 's: sent = 4'],
      },
      (seen, response) => after(seen.url === '/slow' ? 600 : 0)(seen, response),
    );
    expect(result.thresholds.slice(0, 2).map(({ passed }) => passed)).toEqual([false, true]);
  });

  test('when iterations fail without a request of their own', async () => {
    const source = `export default async ({ http }) => { await http.get('/'); return false; }`;
    const { result, requests } = await load({
      ...script(source),
      load: { iterations: 10, users: { count: 1 } },
    });
    expect(result).toMatchObject({ sent: 20, unsent: 10, iterations: { failed: 10 } });
    expect(requests).toHaveLength(10);
  });

  test('when fixed work runs against a target that never responds', async () => {
    const fields = { target: { timeout: '500ms' }, load: { iterations: 6, users: { count: 2 } } };
    const { result, requests } = await load(fields, () => undefined);
    expect(result).toMatchObject({ reason: 'TooManyErrors', sent: 6, errorsByKind: { timeout: 6 } });
    expect(requests).toHaveLength(6);
  });
});

describe('the target is not blamed for', () => {
  const thinking = {
    target: { timeout: '2s' },
    scenarios: [{ name: 'a', steps: [{ path: '/', thinkTime: '3s' }] }],
  };

  test.concurrent('think time, which the default pool allows for', async () => {
    const { result } = await load({ ...thinking, load: { rate: { perSecond: 10, holdFor: '4s' } } });
    expect(result).toMatchObject({ verdict: 'Passed', sent: 40, dropped: 0 });
  });

  test.concurrent('a maxUsers that think time alone exhausts', async () => {
    const { result } = await load({
      ...thinking,
      load: { rate: { perSecond: 10, holdFor: '4s', maxUsers: 5 } },
    });
    expect(said(result)).toBe('Inconclusive GeneratorSaturated');
    expect(result.message).toContain('Raise maxUsers');
  });

  const blocking = `
    const spin = (ms) => { for (const until = performance.now() + ms; performance.now() < until; ); };
    export default async ({ http, iteration }) => {
      const answer = http.get('/', { timeout: TIMEOUT });
      if (iteration === 1) spin(1500);
      await answer;
    }`;
  const twice = { iterations: 3, users: { count: 1 } };

  test.each([
    ['a latency', "'30s'", { thresholds: ['max < 700ms'] }],
    ['an exit condition', "'30s'", { exitConditions: ['failed if Max > 700 for 1 period'] }],
    ['a timeout', "'700ms'", {}],
    ['an abort at a timeout', "'700ms'", { abortOnError: true }],
    ['an abort at an allowed error', "'700ms'", { abortOnError: true, thresholds: ['errorRate <= 100%'] }],
  ])('%s that a blocked thread caused', async (_what, timeout, judging) => {
    const { result } = await load(
      { ...script(blocking.replace('TIMEOUT', timeout)), load: twice, ...judging },
      after(20),
    );
    expect(said(result)).toBe('Inconclusive GeneratorSaturated');
  });

  test('a hundred users who each block the thread for 4 ms', async () => {
    const source = `export default async ({ measure }) => {
      for (const until = performance.now() + 4; performance.now() < until; );
      await measure('nap', () => new Promise((done) => setTimeout(done, 1)));
    }`;
    const burst = { iterations: 100, users: { count: 100 } };
    const { result } = await load({ ...script(source), load: burst, thresholds: ['p95 < 100ms'] });
    expect(said(result)).toBe('Inconclusive GeneratorSaturated');
  });

  test('a blocked thread, but still fails when its own errors break a threshold', async () => {
    const { result } = await load(
      { ...script(blocking.replace('TIMEOUT', "'30s'")), load: twice },
      withStatus(503),
    );
    expect(said(result)).toBe('Failed TooManyErrors');
  });
});

describe.concurrent('every sequential row is sent', () => {
  const rows = {
    data: [{ name: 'rows', inline: ['id', ...range(12)].join('\n') }],
    scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
  };
  test.each([
    [
      'by a fleet that could grow and does not',
      { batchSize: 2, maxBatches: 3 },
      { rate: { perSecond: 12, holdFor: '2s' } },
    ],
    ['by fewer users than workers', { batchSize: 3 }, { iterations: 24, users: { count: 1 } }],
  ])('%s', async (_how, workers, shape) => {
    const { paths } = await load({ ...rows, workers, load: shape });
    expect(paths().sort()).toEqual(
      range(24)
        .map((i) => `/${i % 12}`)
        .sort(),
    );
  });
});

test('a rare step that always fails after a redirect fails the run', async () => {
  const respond = ({ url }, response) =>
    response.writeHead({ '/login': 302, '/home': 500 }[url] ?? 200, { location: '/home' }).end();
  const steps = [{ path: '/' }, { name: 'login', path: '/login', when: 'iteration % 200 == 0' }];
  const { result, paths } = await load(
    { load: { users: { count: 1 }, iterations: 600 }, scenarios: [{ name: 'a', steps }] },
    respond,
  );
  expect(paths().filter((path) => path === '/home')).toHaveLength(3);
  expect(said(result)).toBe('Failed TooManyErrors');
  expect(result.message).toContain('Step "login" of "a" failed 3 of 3 times');
});
