import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Kube } from '../../../../src/kube/client.js';
import { folderWith } from '../../../support/files.js';
import { clusterAt, buildKubeconfig, startApiServer } from '../../../support/kubeconfig.js';

/** This credential plugin returns the number of times that it has been run as its token. */
const PLUGIN = `
const fs = require('fs');
const [, count, expirationTimestamp] = process.argv;
fs.appendFileSync(count, 'x');
console.log(JSON.stringify({ status: { token: String(fs.statSync(count).size), expirationTimestamp } }));`;

const pluginIn = (folder, ...more) => ({
  exec: {
    apiVersion: 'client.authentication.k8s.io/v1beta1',
    command: process.execPath,
    args: ['-e', PLUGIN, join(folder, 'count'), ...more],
  },
});

async function connect(userIn, refused = []) {
  const getToken = ({ headers }) => headers.authorization.replace('Bearer ', '');
  const server = await startApiServer((seen, response) =>
    response.writeHead(refused.includes(getToken(seen)) ? 401 : 200).end('{}'),
  );
  const folder = folderWith({ token: 'old' });
  const kubeconfig = join(folder, 'config');
  writeFileSync(kubeconfig, JSON.stringify(buildKubeconfig(clusterAt(server), userIn(folder))));
  const kube = Kube.load({ kubeconfig });
  return { folder, get: () => kube.call('GET', '/'), tokens: () => server.requests.map(getToken) };
}

test('a plugin is run once for concurrent requests, and once more when its token is rejected', async () => {
  const { get, tokens, folder } = await connect(pluginIn, ['1']);
  await Promise.all([get(), get(), get()]);
  expect(tokens().sort().join('')).toBe('111222');
  expect(readFileSync(join(folder, 'count'), 'utf8')).toBe('xx');
});

test('a plugin is run again once its token has expired', async () => {
  const { get, tokens } = await connect((folder) => pluginIn(folder, '2020-01-01T00:00:00Z'));
  await get().then(get);
  expect(tokens()).toEqual(['1', '2']);
});

test('a request fails without another retry if the second token is also rejected', async () => {
  const { get, tokens } = await connect(pluginIn, ['1', '2']);
  await expect(get()).rejects.toMatchObject({ status: 401 });
  expect(tokens()).toEqual(['1', '2']);
});

test('a tokenFile is read again after a 401, and the request is retried only if the token has changed', async () => {
  const { get, tokens, folder } = await connect(() => ({ tokenFile: 'token' }), ['old']);
  await expect(get()).rejects.toMatchObject({ status: 401 });
  writeFileSync(join(folder, 'token'), 'new');
  await get();
  expect(tokens()).toEqual(['old', 'old', 'new']);
});
