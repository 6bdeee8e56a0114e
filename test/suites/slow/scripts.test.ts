import { describe, expect, test } from 'vitest';
import { run } from '../../../dist/index.js';
import { runForResult, sleep, startRun, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';

const FEW = { iterations: 4, users: { count: 2 } };
const BRIEF = { users: { count: 2, holdFor: '1s' }, thinkTime: '100ms', gracefulStop: '500ms' };
const scripted = (url, load, fields = {}) => ({
  target: { url },
  load,
  scenarios: [{ name: 'custom', script: { path: 'custom.ts' } }],
  ...fields,
});

async function runScript(source, load = FEW, fields = {}) {
  const target = await startTarget();
  return {
    ...target,
    result: await runForResult(scripted(target.url, load, fields), { files: { 'custom.ts': source } }),
  };
}

const HOOKS = `
  const hook = (name: string) => async ({ http, setup }) => (await http.get('/' + name + '/' + Object.values(setup).filter(Boolean).join()), name);
  export const setupRun = hook('R'), setupWorker = hook('W'), setupUser = hook('U'), beforeEach = hook('E');
  export const afterEach = hook('e'), teardownUser = hook('u'), teardownWorker = hook('w'), teardownRun = hook('r');
`;

describe.concurrent('a script', () => {
  test('has its hooks run in order, each with the values that the earlier setup hooks returned', async () => {
    const { paths } = await runScript(`${HOOKS} export default hook('I');`, {
      iterations: 1,
      users: { count: 1 },
    });
    expect(paths()).toEqual([
      '/R/',
      '/W/R',
      '/U/R,W',
      '/E/R,W,U',
      '/I/R,W,U,E',
      '/e/R,W,U,E',
      '/u/R,W,U,E',
      '/w/R,W',
      '/r/R',
    ]);
  });

  test('has setupRun and teardownRun run once over 4 workers, although Ctrl-C ends the run', async () => {
    const { url, paths } = await startTarget();
    const files = { 'custom.ts': `${HOOKS} export default hook('I');` };
    const running = startRun(
      scripted(url, { usersPerWorker: 1, runTime: '1m', thinkTime: '100ms' }, { workers: { batchSize: 4 } }),
      { files },
    );
    await until('the load', () => paths().length > 60);
    running.child.kill('SIGINT');
    const { code, result } = await running.finished;
    const count = (path) => paths().filter((one) => one === path).length;
    expect([count('/R/'), count('/W/R'), count('/w/R,W'), count('/r/R'), paths().at(-1)]).toEqual([
      1,
      4,
      4,
      1,
      '/r/R',
    ]);
    expect({ code, ...result }).toMatchObject({ code: 130, verdict: 'Aborted', sent: paths().length });
  });

  test('that does not await a request still has the request counted, and fails if the request fails', async () => {
    const { url, requests } = await startTarget((seen, response) =>
      seen.url === '/b' ? setTimeout(() => response.writeHead(500).end(), 300) : response.end(),
    );
    const source = `export default async ({ http }) => { await http.get('/a'); http.post('/b'); }`;
    const result = await runForResult(scripted(url, FEW), { files: { 'custom.ts': source } });
    expect(result).toMatchObject({ verdict: 'Failed', sent: 8, errors: 4 });
    expect(requests).toHaveLength(8);
  });

  test('has a failed request counted once, although its rejection goes unhandled', async () => {
    const { url, requests } = await startTarget(({ socket }) => socket.destroy());
    const source = `export default ({ http }) => void http.get('/').then((response) => response.text());`;
    const result = await runForResult(scripted(url, FEW), { files: { 'custom.ts': source } });
    expect(result).toMatchObject({ sent: 4, errors: 4 });
    expect(requests).toHaveLength(4);
  });

  test('whose hook starts a background loop ends without errors, with every request counted', async () => {
    const source = `export function setupUser({ http, sleep }) {
      void (async () => { for (let i = 0; i < 500; i++) { await sleep(50); await http.get('/beat'); } })();
    }
    export default ({ http }) => http.get('/');`;
    const { result, paths } = await runScript(source, BRIEF);
    expect(paths()).toContain('/beat');
    expect(result).toMatchObject({ errors: 0, sent: paths().length });
  });

  test("that always throws does not pass, and the error points to the line in the user's source", async () => {
    const { result } = await runScript(
      'type A = 1;\n\nexport default () => {\n  throw new Error("boom");\n};',
    );
    expect(result).toMatchObject({
      verdict: 'Failed',
      sent: 4,
      errorsByKind: { script: 4 },
      errorSamples: [{ message: 'custom.ts:4:9: boom' }],
    });
  });

  test('whose setup throws is torn down, and never iterates', async () => {
    const { result, paths } =
      await runScript(`export const setupRun = () => { throw new Error('no') }, teardownRun = ({ http }) => http.get('/down');
      export default ({ http }) => http.get('/iteration');`);
    expect(result).toMatchObject({
      verdict: 'Error',
      reason: 'HookFailed',
      message: expect.stringMatching(/^setupRun .*no$/),
    });
    expect(paths()).toEqual(['/down']);
  });

  test.each([
    ['setupRun', true, 'iteration % 2 === 0', 0.5],
    ['teardownRun', false, 'true', 4 / 104],
    ['teardownWorker', false, 'true', 4 / 104],
  ])(
    'has the failed checks of %s counted in checkRate, but not the passed ones',
    async (hook, inHook, inLoad, rate) => {
      const { result } = await runScript(
        `export const ${hook} = ({ check }) => { for (let i = 0; i < 100; i++) check('hook', ${inHook}) };
      export default async ({ http, check, iteration }) => { await http.get('/'); check('load', ${inLoad}) };`,
        { iterations: 4, users: { count: 1 } },
        { workers: { batchSize: 1 }, thresholds: ['checkRate > 90%'] },
      );
      expect(result.verdict).toBe('Failed');
      expect(result.thresholds[0].actual).toBeCloseTo(rate, 3);
      expect(result.checks.map(({ passed, failed }) => passed + failed).sort()).toEqual([100, 4]);
    },
  );

  test('whose flow is cut off in a sleep is inconclusive', async () => {
    const { result } = await runScript(
      "export default ({ flow, http, sleep }) => flow('job', async () => { await http.get('/'); await sleep('1h') });",
      BRIEF,
    );
    expect(result).toMatchObject({
      verdict: 'Inconclusive',
      message: expect.stringMatching(/No iteration .*finished before the run ended/),
    });
  });

  test('sets its outcome by what it returns', async () => {
    const { result } = await runScript(
      'export default ({ iteration }) => [false, { passed: false, result: "late" }, { duration: "5s" }][iteration];',
      { iterations: 4, users: { count: 1 } },
    );
    expect(result).toMatchObject({ sent: 4, errors: 2, latencyMs: { max: 5000 } });
    expect(result.errorSamples.map(({ message }) => message)).toContain('late');
  });

  test('that never returns cannot keep the run from ending', async () =>
    expect((await runScript('export default () => new Promise(() => {});', BRIEF)).result).toMatchObject({
      verdict: 'Failed',
      errorsByKind: { interrupted: 2 },
    }));

  test.each([
    ['http.post("/", { a: 1 })', '"a" is not an option'],
    ['http.post("/", "text")', 'like { json: … }'],
    ['http.post("/", { body: {} })', 'send an object as json'],
    ['measure(() => 1)', "write measure('name'"],
  ])('that calls %s sends nothing, and the error explains the correct usage', async (call, hint) => {
    const { result, paths } = await runScript(`export default ({ http, measure }) => ${call};`);
    expect([result.verdict, result.message, paths()]).toEqual(['Failed', expect.stringContaining(hint), []]);
  });

  test('that leaves an unhandled rejection has it counted as an error', async () =>
    expect(
      (
        await runScript(
          'export default async ({ sleep }) => { Promise.reject(new Error("stray")); await sleep(50) };',
        )
      ).result,
    ).toMatchObject({ verdict: 'Failed', errors: 4 }));

  test('with a misspelt hook is rejected', async () =>
    expect(
      (await runScript('export const setUpWorker = () => 1; export default () => 1;')).result,
    ).toMatchObject({ verdict: 'Error', message: expect.stringContaining('Did you mean "setupWorker"?') }));

  test('that keeps exiting its thread is restarted a limited number of times, and then the run is Error with the cause', async () =>
    expect(
      (await runScript('export default () => process.exit(3);', { users: { count: 1, holdFor: '1m' } }))
        .result,
    ).toMatchObject({
      reason: 'WorkerCrashed',
      message: expect.stringMatching(/3 times.*process.exit\(3\)/),
    }));

  test('that keeps creating new step names has a bounded number of steps, and complete totals', async () => {
    const { result } = await runScript(
      'export default ({ measure }) => measure(crypto.randomUUID(), () => 1);',
      { iterations: 5000, users: { count: 2 } },
    );
    expect([result.sent, result.steps.length]).toEqual([5000, 501]);
  });
});

describe.concurrent('code that blocks its thread cannot keep the run from ending:', () => {
  const one = { ...BRIEF, users: { count: 1, holdFor: '1s' } };

  test('a script that spins', async () =>
    expect((await runScript('export default () => { for (;;); };', one)).result).toMatchObject({
      verdict: 'Error',
      reason: 'WorkerStuck',
    }));

  test('a regular expression with catastrophic backtracking', async () => {
    const { url } = await startTarget((_seen, response) => response.end(`${'a'.repeat(60)}!`));
    const scenarios = [{ name: 'a', steps: [{ url, expect: { bodyMatches: '^(a+)+$' } }] }];
    expect(await runForResult({ load: one, scenarios })).toMatchObject({
      verdict: 'Error',
      reason: 'WorkerStuck',
    });
  });
});

describe('the library', () => {
  test("runs plain functions in the caller's own thread", async () => {
    let calls = 0;
    const result = await run({
      load: { iterations: 50, users: { count: 5 } },
      scenarios: [{ name: 'a', script: () => void calls++ }],
    });
    expect([result.verdict, result.sent, calls]).toEqual(['Passed', 50, 50]);
  });

  test('stops when its signal is aborted', async () => {
    const scenarios = [{ name: 'a', script: () => sleep(10) }];
    const result = await run(
      { load: { users: { count: 1, holdFor: '1m' } }, scenarios },
      { signal: AbortSignal.timeout(500) },
    );
    expect(result.verdict).toBe('Aborted');
  });

  test('rejects an argument that is not a spec, and a baseline that is not a result', async () => {
    for (const wrong of [undefined, 'test.yaml', { spec: {} }])
      await expect(run(wrong)).rejects.toThrow("takes a manifest's spec");
    await expect(run({}, { baseline: 'last.json' })).rejects.toThrow('baseline: it is not a result');
  });

  test('rejects a spec with a mistake', () =>
    expect(run({ load: {} })).rejects.toThrow('spec.load: choose a shape'));
});
