import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { django } from '../../../scripts/programs.js';
import { output, runSpec, start, until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { folderWith, ROOT } from '../../support/files.js';
import { range, sum } from '../../support/specs.js';

const SITE = join(ROOT, 'test/environments/django-admin.py');
const { spec } = parse(readFileSync(join(ROOT, 'test/fixtures/django-admin.yaml'), 'utf8'));
const [ACCOUNTS, USERS, ITERATIONS] = [8, spec.load.users.count, spec.load.iterations];
const cwd = folderWith({ 'access.log': '' });
let url;

beforeAll(async () => {
  const port = await freePort();
  url = `http://127.0.0.1:${port}`;
  start(django(), [SITE, 'serve', `${port}`, `${ACCOUNTS}`], { cwd });
  await until('Django', async () => (await fetch(`${url}/admin/login/`)).ok, 120);
});

const logged = () => readFileSync(join(cwd, 'access.log'), 'utf8').split('\n').filter(Boolean);
const database = async () => JSON.parse(await output(django(), [SITE, 'dump'], { cwd }));
const countOccurrences = (items) =>
  Object.fromEntries(items.map((a) => [a, items.filter((b) => a === b).length]));

/** Resolves to the result, and to how often Django sent each response during the run. */
async function runWith(derivePassword) {
  const before = logged().length;
  const clerks = ['name,password', ...range(ACCOUNTS).map((i) => `clerk${i},${derivePassword(i)}`)].join(
    '\n',
  );
  const env = [{ name: 'URL', value: url }];
  const { result } = await runSpec({ ...spec, env }, { files: { 'clerks.csv': clerks } });
  return {
    result,
    answers: countOccurrences(
      logged()
        .slice(before)
        .map((line) => line.replace(/\/\d+\//, '/N/')),
    ),
  };
}

test("users log in to Django's admin, list and add rows, and its database and log agree with the result", async () => {
  const { result, answers } = await runWith((i) => `p&ss wörd=${i}`);
  expect(result).toMatchObject({
    verdict: 'Passed',
    errors: 0,
    errorSamples: [],
    iterations: { started: ITERATIONS, failed: 0 },
  });
  expect(answers).toEqual({
    'GET /admin/ 302': USERS,
    'GET /admin/login/ 200': USERS,
    'POST /admin/login/ 302': USERS,
    'GET /admin/ 200': USERS,
    'GET /admin/auth/group/ 200': 2 * ITERATIONS,
    'GET /admin/auth/group/add/ 200': ITERATIONS,
    'POST /admin/auth/group/add/ 302': ITERATIONS,
    'GET /admin/auth/group/N/change/ 200': ITERATIONS,
    'POST /admin/logout/ 200': USERS,
  });
  expect(result.sent).toBe(sum(Object.values(answers)));
  expect(result.flows).toMatchObject([{ name: 'add a group', count: ITERATIONS, failed: 0 }]);
  expect(result.checks.map(({ passed, failed }) => [passed, failed])).toEqual(
    range(2).map(() => [ITERATIONS, 0]),
  );

  const { groups, addedBy, loggedIn, sessions } = await database();
  expect({ groups: groups.length, loggedIn, sessions }).toEqual({
    groups: ITERATIONS,
    loggedIn: USERS,
    sessions: 0,
  });
  // Each row was added in the session of the user whose name it contains, with the permission that was picked.
  for (const { name, permissions } of groups)
    expect([addedBy[name], permissions]).toEqual([name.split(' ')[0], 1]);
  // A user who added n rows listed 0, 1, … n - 1 of them.
  const listed = sum(Object.values(countOccurrences(Object.values(addedBy))).map((n) => (n * (n - 1)) / 2));
  expect(result.series.find(({ name }) => name === 'listed')).toMatchObject({
    count: ITERATIONS,
    sum: listed,
  });
});

test('a wrong password, to which Django responds with 200, fails the run and adds nothing', async () => {
  const { result, answers } = await runWith(() => 'wrong');
  expect(result.verdict).toBe('Failed');
  expect(result.errorSamples[0].message).toBe('nothing to capture as session at the cookie sessionid');
  expect(answers['POST /admin/login/ 200']).toBe(result.errors);
  expect(Object.keys(answers).filter((line) => line.includes('/group/'))).toEqual([]);
  expect(result.sent).toBe(sum(Object.values(answers)));
});
