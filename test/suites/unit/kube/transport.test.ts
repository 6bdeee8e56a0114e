import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Kube } from '../../../../src/kube/client.js';
import { listen } from '../../../environments/target.js';
import { folderWith } from '../../../support/files.js';
import { clusterAt, buildKubeconfig, startApiServer } from '../../../support/kubeconfig.js';

function connect(cluster) {
  const folder = folderWith({ config: buildKubeconfig(cluster, { token: 't' }) });
  return Kube.load({ kubeconfig: join(folder, 'config') });
}

test('consecutive calls share a connection', async () => {
  const ports = [];
  const server = await startApiServer((_seen, response) => {
    ports.push(response.socket.remotePort);
    response.end('{}');
  });
  const kube = connect(clusterAt(server));
  for (let i = 0; i < 3; i++) await kube.call('GET', '/');
  expect(ports).toEqual([ports[0], ports[0], ports[0]]);
});

test.each(['api.test:6443', '[::1]:6443'])('a refused tunnel to %s is a network error', async (host) => {
  const targets = [];
  const proxy = createServer().on('connect', ({ url }, socket) => {
    targets.push(url);
    socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
  });
  const kube = connect({ server: `https://${host}`, 'proxy-url': `http://127.0.0.1:${await listen(proxy)}` });
  await expect(kube.call('GET', '/')).rejects.toMatchObject({
    code: 'EPROXY',
    message: expect.stringContaining('407'),
  });
  expect(targets).toEqual([host]);
});

test('the error for a missing certificate file includes the file name', () =>
  expect(
    connect({ server: 'https://127.0.0.1', 'certificate-authority': 'gone.crt' }).call('GET', '/'),
  ).rejects.toThrow(/the kubeconfig cannot be used: .*gone\.crt/));
