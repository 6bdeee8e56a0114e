import { describe, expect, test } from 'vitest';
import { onrush, runForResult, sleep, startRun, until } from '../../environments/processes.js';
import { startRows } from '../../environments/rows.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

const create = (path, name) => ({
  name: `create ${name}`,
  method: 'POST',
  path,
  capture: { [name]: { jsonPath: '$.id' } },
});
const remove = (kind, name) => ({
  name: `delete ${name}`,
  method: 'DELETE',
  path: `/${kind}/$(vars.${name})`,
});
const ORDER = [
  create('/orders', 'order'),
  { path: '/shops/$(vars.shop)' },
  { ...remove('orders', 'order'), always: true },
];

const buildSpec = (url, { seed = [], steps = ORDER, unseed = [], ...fields }) => ({
  target: { url },
  workers: { batchSize: 2 },
  load: { iterations: 4, users: { count: 2 } },
  setupRun: 'seed',
  teardownRun: 'unseed',
  flows: [
    { name: 'seed', steps: [create('/shops', 'shop'), ...seed] },
    { name: 'unseed', steps: [...unseed, remove('shops', 'shop')] },
  ],
  scenarios: [{ name: 'order', steps }],
  ...fields,
});

describe.concurrent('a run', () => {
  test('whose gracefulStop runs out during its creates passes, and leaves no rows', async () => {
    const { url, rows, requests } = await startRows();
    const steps = [create('/orders?delay=1500', 'order'), { ...remove('orders', 'order'), always: true }];
    const load = { users: { count: 4, holdFor: '1s' }, thinkTime: '0s', gracefulStop: '0s' };
    const result = await runForResult(buildSpec(url, { steps, load }));
    expect(result).toMatchObject({ verdict: 'Passed', errors: 0, sent: requests.length });
    expect([rows.size, requests.length]).toEqual([0, 10]);
  });

  test('whose setupRun fails undoes the part that was done, and sends no load', async () => {
    const { url, log } = await startRows();
    const fields = { seed: [create('/keys?status=500', 'key')], unseed: [remove('keys', 'key')] };
    const result = await runForResult(buildSpec(url, fields));
    expect(result).toMatchObject({
      reason: 'HookFailed',
      sent: 3,
      message: expect.stringContaining('In setupRun, "create key" failed with http_500'),
    });
    expect(log()).toEqual(['POST /shops', 'POST /keys?status=500', 'DELETE /shops/1']);
    expect(result.steps.find(({ name }) => name === 'delete key')).toMatchObject({ sent: 0, skipped: 1 });
  });

  test('that is stopped during setupRun undoes the request in flight too', async () => {
    const { url, log, rows } = await startRows();
    const seed = [create('/keys?delay=1000', 'key'), { path: '/never' }];
    const { child, finished } = startRun(buildSpec(url, { seed, unseed: [remove('keys', 'key')] }));
    await until('the second create', () => rows.size === 2, 60, 10);
    child.kill('SIGINT');
    expect((await finished).result).toMatchObject({ verdict: 'Aborted', sent: log().length });
    expect(rows.size).toBe(0);
  });

  test('whose cleanup hangs ends at the second Ctrl-C', async () => {
    const { url, log } = await startRows();
    const hang = { path: '/?delay=600000', timeout: '10m', always: true };
    const { child, finished } = startRun(buildSpec(url, { steps: [hang], unseed: [hang] }));
    await until('the always step', () => log().length > 1);
    child.kill('SIGINT');
    await sleep(1000);
    child.kill('SIGINT');
    expect((await finished).code).toBe(130);
  });

  test('whose teardownRun fails does not pass, and masks what setupRun captured', async () => {
    const { url, rows } = await startRows();
    const seed = [{ set: { password: "'opensesame' + uuid()" } }];
    const unseed = [
      { path: '/?status=503', headers: { 'x-pass': '$(vars.password)' }, onFailure: 'continue' },
    ];
    const result = await runForResult(buildSpec(url, { seed, unseed }));
    expect([result.reason, result.errorSamples[0].body, rows.size]).toEqual([
      'HookFailed',
      '{"echo":"[secret]"}',
      0,
    ]);
  });
});

test('try runs both hooks and the selected scenario, and ends with what did not work', async () => {
  const { url, rows } = await startRows();
  const steps = [ORDER[0], { name: 'read', path: '/?status=500' }, { name: 'pay', path: '/pay' }, ORDER[2]];
  const scenarios = [
    { name: 'order', steps },
    { name: 'other', steps: [{ path: '/other' }] },
  ];
  const cwd = folderWith({ 'a.yaml': buildManifest(buildSpec(url, { scenarios })) });
  const { code, stdout } = await onrush(['try', 'a.yaml', '--scenario', 'order'], { cwd });
  expect([code, rows.size]).toEqual([1, 0]);
  expect(stdout.slice(stdout.indexOf('\nFailed:'))).toBe(
    '\nFailed:\n  ✗ order › read  http_500: 500 Internal Server Error\n\nNot reached:\n  - order › pay\n\n1 error\n',
  );
});
