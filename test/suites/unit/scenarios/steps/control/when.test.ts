import { expect, test } from 'vitest';
import { runJourney, startJourney } from '../../../../../support/journeys.js';

test('a step runs only when its condition is true', async () => {
  const steps = [{ path: '/a' }, { path: '/even', when: 'iteration % 2 == 0' }, { path: '/z' }];
  expect((await runJourney({ steps }, {}, 2)).paths()).toEqual(['/a', '/even', '/z', '/a', '/z']);
});

test('a condition that cannot be evaluated fails the step, with nothing sent', async () => {
  const { paths, failures, series } = await runJourney({
    steps: [
      { path: '/a', capture: { a: { jsonPath: '$' } } },
      { name: 'b', path: '/b', when: 'vars.a.n > 1' },
      { path: '/c' },
    ],
  });
  expect([paths(), failures]).toEqual([
    ['/a'],
    ['b: expression: vars.a.n > 1 cannot be evaluated: No such key: n'],
  ]);
  expect([series.sum('unsent'), series.sum('failedIterations')]).toEqual([1, 1]);
});

test('a request is not sent if it needs a variable that a skipped step would have captured', async () => {
  const { paths, failures } = await runJourney({
    steps: [
      { path: '/a', when: 'false', capture: { id: { jsonPath: '$.id' } } },
      { path: '/guarded/$(vars.id)', when: 'has(vars.id)' },
      { name: 'b', path: '/b/$(vars.id)' },
    ],
  });
  expect(paths()).toEqual([]);
  expect(failures).toEqual([expect.stringContaining('b: request: vars.id is not set')]);
});

test("an iteration that skips every step reports that it did not wait, so that the user's loop yields", async () => {
  const { iterate, pool } = await startJourney({ steps: [{ path: '/', when: 'iteration == 1' }] });
  const user = pool.addUser();
  expect([await iterate(user), await iterate(user)]).toEqual([false, true]);
});
