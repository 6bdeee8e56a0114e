import { expect, test } from 'vitest';
import { runJourney, startJourney } from '../../../../support/journeys.js';

const rows = (more) => [{ name: 'a', inline: 'id\n1\n2\n3\n4\n', ...more }];
const useRow = { path: '/$(data.a.id)' };

test.each(['sequential', 'unique'])('a user keeps its %s row, and takes it once', async (order) => {
  const { pool, iterate, paths } = await startJourney({
    data: rows({ order, per: 'user' }),
    steps: [useRow],
  });
  const [one, two] = [pool.addUser(), pool.addUser()];
  for (const user of [one, one, two, one, two]) await iterate(user);
  expect([paths(), pool.exhausted]).toEqual([['/1', '/1', '/2', '/1', '/2'], undefined]);
});

test('a data set that only setup reads uses one row per user', async () => {
  const { pool, iterate, paths } = await startJourney({
    data: rows({ order: 'unique' }),
    setup: [useRow],
    steps: [{ path: '/x' }],
  });
  const [one, two] = [pool.addUser(), pool.addUser()];
  for (const user of [one, one, one, two]) await iterate(user);
  expect(paths()).toEqual(['/1', '/x', '/x', '/x', '/2', '/x']);
});

test('teardown gets the same row as setup', async () => {
  const { paths } = await runJourney(
    { data: rows(), setup: [useRow], steps: [useRow], teardown: [useRow] },
    {},
    2,
  );
  expect(paths()).toEqual(['/1', '/1', '/2', '/1']);
});

test('rows are supplied for a data set that only an expression in a flow reads', async () => {
  const flows = [
    { name: 'f', steps: [{ path: '/$(iteration)', when: "data.a.id == '2' || has(data.a.other)" }] },
  ];
  expect((await runJourney({ data: rows(), flows, steps: [{ flow: 'f' }] }, {}, 3)).paths()).toEqual(['/1']);
});

const misspelt = { path: '/$(data.a.idd)' };

test.each([
  { setup: [misspelt] },
  { teardown: [misspelt] },
  { flows: [{ name: 'f', steps: [misspelt] }], steps: [{ flow: 'f' }] },
  { steps: [{ path: '/', checks: [{ name: 'c', that: "data.a['idd'] == ''" }] }] },
])('a column that the data set does not have is reported in %j', (fields) =>
  expect(startJourney({ data: rows(), steps: [{ path: '/' }], ...fields })).rejects.toThrow(
    'has no column "idd". Did you mean "id"?',
  ),
);

test.each([
  ['Title\nEMAIL,n\nx,1', { path: '/$(data.a.email)' }],
  ['[{"Email": "x"}]', { path: '/$(data.a.email)' }, 'json'],
  ['Email,email\ny,x', { path: '/$(data.a.email)' }],
  ['Pre\u0301nom\nx', { path: '/$(data.a.prénom)' }],
  ['Price (EUR)\nx', { path: '/$(data.a.Price (EUR))' }],
  ['EMAIL\nx', { path: '/x', when: "has(data.a.email) && data.a.email == 'x'" }],
])('the column in the data %j is found by the step %j', async (inline, step, format = 'csv') =>
  expect((await runJourney({ data: rows({ inline, format }), steps: [step] })).paths()).toEqual(['/x']),
);
