import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { prefect } from '../../../scripts/programs.js';
import { onrush, output, runSpec, start, until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

const home = folderWith({});
let api;

beforeAll(async () => {
  const port = await freePort();
  api = `http://127.0.0.1:${port}/api`;
  const app = ['--factory', 'prefect.server.api.server:create_app', '--no-access-log'];
  start(prefect(), ['-m', 'uvicorn', ...app, '--host', '127.0.0.1', '--port', `${port}`], {
    env: {
      PREFECT_HOME: home,
      DO_NOT_TRACK: '1',
      PREFECT_SERVER_ANALYTICS_ENABLED: 'false',
      PREFECT_SERVER_UI_ENABLED: 'false',
      PREFECT_SERVER_REGISTER_BLOCKS_ON_START: 'false',
      PREFECT__SERVER_WEBSERVER_ONLY: '1',
    },
  });
  await until('Prefect', async () => (await fetch(`${api}/health`)).ok, 150);
  for (const [path, row] of Object.entries({
    flows: { name: 'kept' },
    variables: { name: 'kept', value: 1 },
  })) {
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(row),
    };
    expect((await fetch(`${api}/${path}/`, request)).ok).toBe(true);
  }
}, 400_000);

/** Resolves to every row in Prefect's database. */
const dumpDatabase = () =>
  output('python3', [
    '-c',
    'import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).iterdump(), sep="\\n")',
    join(home, 'prefect.db'),
  ]);

const importApi = (...flags) => onrush(['import', `${api}/openapi.json`, ...flags]);
const listSent = (result) => result.steps.filter(({ sent }) => sent > 0).map(({ name }) => name);

test('two tags run unedited, with no errors, and leave the database as it was', async () => {
  const before = await dumpDatabase();
  const { stdout } = await importApi('--writes', '--tag', 'Flows', '--tag', 'Variables');
  const { result } = await runSpec(parse(stdout).spec);
  // The latency of Prefect depends on the machine, so that threshold may break.
  const failed = result.criteria.filter(({ name, outcome }) => outcome !== 'held' && !name.includes('p95'));
  expect([result.errorSamples, failed]).toEqual([[], []]);
  expect(listSent(result)).toEqual(
    expect.arrayContaining([
      'create_flow',
      'read_flow_by_name',
      'create_variable',
      'update_variable',
      'delete_flow',
    ]),
  );
  expect(await dumpDatabase()).toBe(before);
});

test('without --writes, the entire document passes, takes IDs from lists and changes nothing', async () => {
  const before = await dumpDatabase();
  const { code, stdout } = await onrush(['try', '-'], { input: (await importApi()).stdout });
  expect(code, stdout).toBe(0);
  expect(stdout).toContain(`GET ${api}/flows/name/kept`);
  expect(stdout).toContain('read_deployment is skipped');
  expect(await dumpDatabase()).toBe(before);
});

test('with --writes and no selection, the tags are listed', async () => {
  const { code, stdout, stderr } = await importApi('--writes');
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toContain("--tag 'Flow Runs' (23)");
});
