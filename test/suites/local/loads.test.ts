import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runForResult, runSpec } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { range } from '../../support/specs.js';

const distinct = (list) => new Set(list).size;

async function load(fields, handler?) {
  const target = await startTarget(handler);
  const result = await runForResult({ ...fields, target: { url: target.url } });
  expect(result.sent).toBe(target.requests.length);
  return { ...target, result };
}

test.concurrent(
  "a script's requests and errors match what the target saw, and determine the exit code",
  async () => {
    const { url, paths } = await startTarget((seen, response) =>
      response.writeHead(seen.url === '/3' ? 500 : 200).end(),
    );
    const source = 'export default ({ http, iteration }) => http.get(`/${iteration as number}`);';
    const { code, result } = await runSpec(
      {
        target: { url },
        load: { iterations: 5, users: { count: 1 } },
        scenarios: [{ name: 'a', script: { path: 'a.ts' } }],
      },
      { files: { 'a.ts': source } },
    );
    expect(paths()).toEqual(['/0', '/1', '/2', '/3', '/4']);
    expect({ code, ...result }).toMatchObject({
      code: 1,
      verdict: 'Failed',
      sent: 5,
      errorsByKind: { http_500: 1 },
    });
  },
);

test.concurrent('the request log has a line for each request that the target received', async () => {
  const { url, paths } = await startTarget();
  const scenarios = [{ name: 'a', steps: [{ path: '/$(iteration)' }] }];
  const spec = { target: { url }, load: { iterations: 3, users: { count: 1 } }, scenarios };
  const { cwd } = await runSpec(spec, { args: ['--results', 'log.jsonl'] });
  const lines = readFileSync(join(cwd, 'log.jsonl'), 'utf8').trim().split('\n');
  expect(paths()).toEqual(['/0', '/1', '/2']);
  expect(lines.map((line) => JSON.parse(line).url)).toEqual(paths().map((path) => url + path));
});

describe.concurrent('fixed work', () => {
  test('runs the exact number of iterations, and splits them between scenarios by weight', async () => {
    const scenarios = [1, 1, 2].map((weight, i) => ({ name: `s${i}`, weight, steps: [{ path: `/${i}` }] }));
    const { paths } = await load({
      workers: { batchSize: 3 },
      load: { iterations: 1000, users: { count: 7 } },
      scenarios,
    });
    expect(range(3).map((i) => paths().filter((path) => path === `/${i}`).length)).toEqual([250, 250, 500]);
  });

  test('with as many iterations as users is one burst', async () => {
    const held = [];
    const barrier = (_seen, response) => held.push(response) === 30 && held.forEach((one) => one.end());
    const { result } = await load(
      { workers: { batchSize: 4 }, load: { iterations: 30, users: { count: 30 } } },
      barrier,
    );
    expect(result).toMatchObject({ sent: 30, errors: 0 });
  });

  test('with too few unique rows uses every row', async () => {
    const { paths, result } = await load({
      workers: { batchSize: 3 },
      load: { iterations: 600, users: { count: 12 } },
      data: [{ name: 'rows', inline: `id\n${range(500).join('\n')}`, order: 'unique' }],
      scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
    });
    expect([paths().length, distinct(paths())]).toEqual([500, 500]);
    expect(result).toMatchObject({ reason: 'PlanIncomplete', cutShort: true });
  });

  test('of 9 unique rows over 3 workers sends each once, and says why it ended', async () => {
    const data = [{ name: 'rows', inline: `id\n${range(9).join('\n')}`, order: 'unique', endsLoad: true }];
    const scenarios = [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }];
    const { paths, result } = await load({
      workers: { batchSize: 3 },
      load: { users: { count: 6, holdFor: '1m' }, thinkTime: '50ms' },
      data,
      scenarios,
    });
    expect(paths().sort()).toEqual(range(9).map((id) => `/${id}`));
    expect(result).toMatchObject({ verdict: 'Passed', reason: 'DataExhausted' });
  });
});
