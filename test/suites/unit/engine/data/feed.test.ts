import { expect, test } from 'vitest';
import { getFileKey } from '../../../../../src/api/spec/walk.js';
import { MemoryBus } from '../../../../../src/bus/memory.js';
import { Feed, loadTable } from '../../../../../src/engine/data/feed.js';
import { range, buildSpec } from '../../../../support/specs.js';

test.each([
  ['Emails\na\n', 'has no column "email". Did you mean "Emails"?'],
  ['{"users": [{"email": "a"}]}', 'is one object with no "email", not a list of rows'],
  ['[{"EMAIL": "a"}, {"name": "b"}]', 'row 2 has no "email"'],
  ['[{"email": "a"}, {"name": "b"}]', 'row 2 has no "email"'],
])('%j is rejected because it lacks a column that a step uses', (inline, cause) => {
  const spec = buildSpec({
    data: [{ name: 'rows', inline }],
    scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.email)' }] }],
  });
  const files = new Map([[getFileKey({ inline }), { name: 'inline', bytes: Buffer.from(inline) }]]);
  expect(() => loadTable(spec, spec.data[0], { files })).toThrow(cause);
});

test.each([
  ['age\n30\n', true],
  ['AGE\n30\n', true],
  ['[{"age": "30"}, {"age": null}]', true],
  ['[{"age": 30}]', false],
  ['[{"age": 9007199254740993}]', false],
  ['{"age": 30}\n{"age": "unknown"}', false],
])('comparing a column of %j with a number is rejected: %s', (text, isRefused) => {
  const spec = buildSpec({
    data: [{ name: 'u', path: '/rows' }],
    scenarios: [{ name: 'a', steps: [{ path: '/', when: 'data.u.age == 30' }] }],
  });
  const files = new Map([[getFileKey(spec.data[0]), { name: 'rows', bytes: Buffer.from(text) }]]);
  const load = () => loadTable(spec, spec.data[0], { files });
  if (isRefused) expect(load).toThrow(/^spec.scenarios\[0\].steps\[0\].when: .*int\(data.u.age\)/);
  else expect(load).not.toThrow();
});

test.each(['{{email}}', '${email}'])(
  'the placeholder %s is rejected if a data set has that column',
  (text) => {
    const spec = buildSpec({
      data: [{ name: 'u', path: '/rows' }],
      scenarios: [{ name: 'a', steps: [{ path: '/', body: `{{other}} ${text}` }] }],
    });
    const files = new Map([[getFileKey(spec.data[0]), { name: 'rows', bytes: Buffer.from('email\na') }]]);
    expect(() => loadTable(spec, spec.data[0], { files })).toThrow('write $(data.u.email)');
  },
);

function createFeeds(order, rows, workers, per?) {
  const bus = new MemoryBus();
  const table = range(rows).map((id) => ({ id }));
  return range(workers).map(
    (slot) => new Feed({ name: 'a', order, per }, table, { slot, workers, leaseBlock: bus.lease.bind(bus) }),
  );
}

test('sequential rows are disjoint between workers, and start over', () =>
  expect(createFeeds('sequential', 5, 2).map((feed) => range(4).map(() => feed.take().id))).toEqual([
    [0, 2, 4, 0],
    [1, 3, 1, 3],
  ]));

test('unique rows are each used once, by many users of many workers at once', async () => {
  const used = [];
  const user = async (feed) => {
    for (let row = await feed.next(); row; row = await feed.next()) used.push(row.id);
  };
  await Promise.all(createFeeds('unique', 10_007, 7).flatMap((feed) => range(5).map(() => user(feed))));
  expect(used.sort((a, b) => a - b)).toEqual(range(10_007));
});

test('one unique row per user is enough when each user keeps its row', async () => {
  const feeds = createFeeds('unique', 1000, 4, 'user');
  const taken = [];
  for (const users of [1, 9, 40, 200])
    taken.push(
      ...(await Promise.all(feeds.flatMap((feed) => range(users).map(() => feed.take() ?? feed.next())))),
    );
  expect(taken.map(({ id }) => id).sort((a, b) => a - b)).toEqual(range(1000));
  expect(await Promise.all(feeds.map((feed) => feed.next()))).toEqual(range(4).map(() => undefined));
});
