import { chmodSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { apply, get, install, kubectl, launch } from '../../environments/cluster.js';
import { PROTOS } from '../../environments/grpc.js';
import { output, until } from '../../environments/processes.js';
import { folderWith } from '../../support/files.js';
import { sum } from '../../support/specs.js';

beforeAll(() => install());

test('gRPC through a headless Service reaches every backend, and loses no call during a rolling restart', async () => {
  const folder = folderWith();
  chmodSync(folder, 0o777);
  cpSync(PROTOS, folder, { recursive: true });
  cpSync((await output('which', ['users'])).trim(), join(folder, 'users'), { dereference: true });
  const [metadata, labels] = [{ name: 'users' }, { app: 'users' }];
  const container = {
    name: 'users',
    image: 'localhost/pause:test',
    command: '/host/users -protos /host -grpc :50051 -count-file /host/$(POD).count'.split(' '),
    env: [{ name: 'POD', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } }],
    volumeMounts: [{ name: 'host', mountPath: '/host' }],
    readinessProbe: { tcpSocket: { port: 50051 }, periodSeconds: 1 },
    // This is longer than the cluster's DNS and a worker together cache a name.
    lifecycle: { preStop: { sleep: { seconds: 11 } } },
  };
  const template = {
    metadata: { labels },
    spec: { containers: [container], volumes: [{ name: 'host', hostPath: { path: folder } }] },
  };
  await apply(
    'default',
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: { replicas: 2, selector: { matchLabels: labels }, template },
    },
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata,
      spec: { clusterIP: 'None', selector: labels, ports: [{ port: 50051 }] },
    },
  );
  await kubectl('rollout status deployment users');
  const grpc = { method: 'shop.v1.Users/Get', message: { id: '$(user)', delayMs: 20 } };
  const run = await launch({
    target: { url: 'http://users.default.svc.cluster.local:50051', connections: { shared: 4, maxAge: '4s' } },
    workers: { batchSize: 2 },
    load: { rate: { perSecond: 100, holdFor: '30s' } },
    scenarios: [
      { name: 's', steps: [{ grpc, expect: { json: [{ jsonPath: '$.id', equals: '$(user)' }] } }] },
    ],
  });
  await run.sending();
  await kubectl('rollout restart deployment users');
  const result = await run.result();
  await kubectl('delete deployment,service users');
  await until('the backends to stop', async () => (await get('pods -l app=users')).items.length === 0);
  const counts = readdirSync(folder)
    .filter((name) => name.endsWith('.count'))
    .map((name) => Number(readFileSync(join(folder, name), 'utf8')));
  expect([result.errorSamples, result.sent, counts.length]).toEqual([[], sum(counts), 4]);
  expect(Math.min(...counts)).toBeGreaterThan(100);
});
