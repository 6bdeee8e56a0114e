import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { goPrograms, startGo } from '../../environments/grpc.js';
import { onrush, runForResult, start, until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { folderWith, ROOT } from '../../support/files.js';
import { describeUsersService } from '../../support/grpc-suite.js';

const go = await startGo();

describeUsersService('grpc-go', go);

test('the example passes', async () => {
  const before = await go.count();
  const set = [`target.url=${go.url}`, 'load={iterations: 20, users: {count: 4}}'].flatMap((one) => [
    '--set',
    one,
  ]);
  const result = JSON.parse(
    (await onrush(['run', 'examples/tests/grpc.yaml', '--json', '-', ...set])).stdout,
  );
  expect(result).toMatchObject({ verdict: 'Passed', sent: (await go.count()) - before });
});

test('etcd, called with its own .proto files, counts the same calls as the run', async () => {
  const [url, peer] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
  const flags = `--unsafe-no-fsync --listen-client-urls ${url} --advertise-client-urls ${url} --listen-peer-urls ${peer}`;
  start(join(goPrograms(), 'etcd'), ['--data-dir', join(folderWith(), 'data'), ...flags.split(' ')]);
  await until('etcd', async () => (await fetch(`${url}/readyz`)).ok);
  const cwd = join(ROOT, 'test/cluster/programs/etcd');
  const { Dir } = JSON.parse(
    execFileSync('go', ['mod', 'download', '-json', 'go.etcd.io/etcd/api/v3'], { cwd, encoding: 'utf8' }),
  );
  const protos = ['etcdserverpb/rpc.proto', 'mvccpb/kv.proto', 'authpb/auth.proto'].map((file) => ({
    path: join(Dir, file),
  }));
  const kv = (method, message) => ({ method: `etcdserverpb.KV/${method}`, message });
  const steps = [
    {
      grpc: kv('Put', { key: 'a2V5', value: 'dmFsdWU=' }),
      capture: { revision: { jsonPath: '$.header.revision' } },
    },
    {
      grpc: kv('Range', { key: 'a2V5', revision: '$(vars.revision)' }),
      expect: {
        that: 'response.json.kvs[0].modRevision == vars.revision && size(response.json.header.clusterId) > 16',
      },
    },
    {
      grpc: {
        method: 'etcdserverpb.Watch/Watch',
        message: { create_request: { key: 'a2V5', start_revision: '$(vars.revision)' } },
        keepOpen: true,
      },
      when: 'iteration == 0',
      receive: { until: 'message.json.events[0].kv.modRevision == vars.revision' },
    },
    {
      grpc: kv('Range', { key: 'a2V5', revision: '9000000000000000000' }),
      expect: { grpcStatus: ['OUT_OF_RANGE'] },
    },
  ];
  const result = await runForResult({
    target: { url, grpc: { protos }, connections: { shared: 2 } },
    load: { iterations: 500, users: { count: 16 } },
    scenarios: [{ name: 's', steps }],
  });
  const metrics = await (await fetch(`${url}/metrics`)).text();
  const started = (name) =>
    Number(
      new RegExp(`grpc_server_started_total\\{grpc_method="${name.split('/')[1]}".* (\\d+)`).exec(metrics)[1],
    );
  expect([result.errorSamples, result.steps.length]).toEqual([[], 3]);
  expect(result.steps.map(({ sent }) => sent)).toEqual(result.steps.map(({ name }) => started(name)));
  expect(started('KV/Range')).toBe(1000);
});
