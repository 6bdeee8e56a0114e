import { describe, expect, test } from 'vitest';
import { runForResult } from '../../environments/processes.js';
import { after, startTarget } from '../../environments/target.js';
import { range } from '../../support/specs.js';
import { said } from '../../support/verdicts.js';

const scenario = (name, load?) => ({ name, load, steps: [{ path: `/${name}` }] });

async function load(fields, handler?) {
  const target = await startTarget(handler);
  const result = await runForResult({ workers: { batchSize: 2 }, ...fields, target: { url: target.url } });
  const startedAt = Date.parse(result.startedAt) - performance.timeOrigin;
  /** Returns when each request of a scenario arrived, in milliseconds from the start. */
  const timesOf = (name) =>
    target.requests.filter(({ url }) => url.startsWith(`/${name}`)).map(({ at }) => at - startedAt);
  for (const { name, sent } of result.scenarios) expect([name, sent]).toEqual([name, timesOf(name).length]);
  return { result, timesOf, paths: target.paths };
}

describe.concurrent('scenarios with loads of their own', () => {
  test('each run at their own times, alongside those that share spec.load by weight', async () => {
    const { result, timesOf } = await load({
      load: { rate: { perSecond: 12, holdFor: '4s' } },
      scenarios: [
        { ...scenario('a'), weight: 3 },
        scenario('b'),
        scenario('late', { startAfter: '2s', rate: { perSecond: 10, holdFor: '1500ms' } }),
        scenario('fixed', { startAfter: '1s', iterations: 7, users: { count: 3 } }),
        scenario('users', { startAfter: '4500ms', users: { count: 2, holdFor: '1s' }, thinkTime: '300ms' }),
      ],
      thresholds: [
        'late: requestRate >= 9',
        'late: iterationRate <= 11',
        'a: requestRate >= 8',
        'fixed: sent = 7',
      ],
    });
    expect(['a', 'b', 'late', 'fixed'].map((name) => timesOf(name).length)).toEqual([36, 12, 15, 7]);
    for (const [name, fromMs] of Object.entries({ late: 2000, fixed: 1000, users: 4500 }))
      expect(Math.abs(timesOf(name)[0] - fromMs - 200), name).toBeLessThan(250);
    expect(result, result.message).toMatchObject({
      verdict: 'Passed',
      load: expect.stringContaining('; late: 10 per second for 1.5s, after 2s;'),
    });
    expect(result.lost).toBeUndefined();
  });

  test('have their own users, so that a slow one cannot starve a quick one', async () => {
    const rate = { perSecond: 20, holdFor: '3s', maxUsers: 8 };
    const { result } = await load(
      {
        scenarios: [scenario('quick', { rate }), scenario('slow', { rate })],
        thresholds: ['quick: dropped = 0', 'slow: droppedRate < 1%', 'quick: duration.p95 < 1s'],
      },
      (seen, response) => after(seen.url === '/slow' ? 2000 : 0)(seen, response),
    );
    const [quick, slow] = result.scenarios;
    expect(quick).toMatchObject({ sent: 60, dropped: 0, iterations: { started: 60 } });
    expect(slow.sent + slow.dropped).toBe(60);
    expect(result.thresholds.slice(0, 3).map(({ passed }) => passed)).toEqual([true, false, true]);
    expect(said(result)).toBe('Failed ThresholdBroken');
  });

  test('are all scaled by loadPercent', async () => {
    const rate = { perSecond: 10, holdFor: '2s' };
    const { result } = await load({
      loadPercent: 50,
      scenarios: [scenario('a', { rate }), scenario('b', { rate, startAfter: '1s' })],
    });
    expect(result.scenarios.map(({ sent }) => sent)).toEqual([10, 10]);
  });

  test('have an exit condition on their counts judged only while they are running', async () => {
    const fields = {
      period: '1s',
      scenarios: [
        scenario('a', { rate: { perSecond: 10, holdFor: '6s' } }),
        scenario('b', { startAfter: '2s', rate: { perSecond: 4, holdFor: '2s' } }),
      ],
    };
    const [calm, fired] = await Promise.all([
      load({ ...fields, exitConditions: ['failed if b: Count < 1 for 1 period'] }),
      load({ ...fields, exitConditions: ['failed if b: Count < 7 for 1 period'] }),
    ]);
    expect([said(calm.result), said(fired.result)]).toEqual([
      'Passed ThresholdsHeld',
      'Failed ExitConditionFailed',
    ]);
  });

  test('have rates that exclude the time when none was running, and one that ran only in the warm-up is unproven', async () => {
    const at = (name, startAfter, holdFor) => ({
      ...scenario(name, { startAfter, rate: { perSecond: 10, holdFor } }),
      steps: [{ name: name === 'early' ? name : 'shared', path: `/${name}` }],
    });
    const { result } = await load({
      warmUp: '1500ms',
      scenarios: [at('early', '200ms', '200ms'), at('a', '1500ms', '1s'), at('b', '3500ms', '1s')],
      thresholds: ['requestRate >= 9', 'shared: requestRate >= 9'],
    });
    expect([result.verdict, result.idleMs]).toEqual(['Inconclusive', 1200]);
    expect(result.criteria.filter(({ outcome }) => outcome !== 'held')).toEqual([
      { name: 'scenario early', outcome: 'unproven', message: expect.stringContaining('warm-up') },
    ]);
  });

  test("keep the full rate of a shared step when one scenario's last responses arrive while the next is running", async () => {
    const sharing = (name, startAfter) => ({
      ...scenario(name, { startAfter, rate: { perSecond: 20, holdFor: '2s' } }),
      steps: [{ name: 'shared', path: `/${name}` }],
    });
    const other = scenario('other', { rate: { perSecond: 1, holdFor: '1s' } });
    const { result } = await load(
      {
        scenarios: [sharing('a', '0s'), sharing('b', '2s'), other],
        thresholds: ['shared: requestRate >= 18.5'],
      },
      after(800),
    );
    expect(said(result)).toMatch(/^Passed/);
  });

  test("continue when another scenario's unique rows run out, and the result reports it", async () => {
    const rate = { perSecond: 10, holdFor: '3s' };
    const { result } = await load({
      data: [{ name: 'rows', order: 'unique', inline: ['id', ...range(4)].join('\n') }],
      scenarios: [
        { name: 'a', load: { rate }, steps: [{ path: '/a/$(data.rows.id)' }] },
        scenario('b', { rate }),
      ],
    });
    expect(result).toMatchObject({
      reason: 'PlanIncomplete',
      cutShort: true,
      scenarios: [{ sent: 4 }, { sent: 30 }],
    });
    expect(result.message).toContain('of the planned 3s of "a"');
  });

  test('of fixed work need no spare unique rows, regardless of the weights and of which workers take part', async () => {
    const rows = (name, count) => ({ name, order: 'unique', inline: ['id', ...range(count)].join('\n') });
    const steps = (name, path) => [{ path: `/${name}/${path}` }];
    const { result, paths } = await load({
      workers: { batchSize: 3 },
      load: { iterations: 600, users: { count: 12 } },
      data: [rows('shared', 600), rows('own', 200)],
      scenarios: [
        { name: 'a', weight: 2, steps: steps('a', '$(data.shared.id)') },
        { name: 'b', steps: steps('b', '$(data.own.id)') },
        { name: 'c', load: { iterations: 200, users: { count: 1 } }, steps: steps('c', '$(data.shared.id)') },
      ],
    });
    const ids = (scenarios) =>
      paths()
        .filter((path) => scenarios.includes(path[1]))
        .map((path) => Number(path.slice(3)))
        .sort((a, b) => a - b);
    expect([ids('ac'), ids('b')]).toEqual([range(600), range(200)]);
    expect(said(result)).toBe('Passed ThresholdsHeld');
  });
});
