import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Kube } from '../../../../src/kube/client.js';
import { Informer } from '../../../../src/kube/informer.js';
import { until } from '../../../environments/processes.js';
import { startTarget } from '../../../environments/target.js';
import { folderWith } from '../../../support/files.js';
import { buildKubeconfig } from '../../../support/kubeconfig.js';

/** Resolves to the first three requests of an informer whose first watch is handled by `respond`. */
async function requestsAfter(respond) {
  const { url, requests } = await startTarget((seen, response) => {
    if (!seen.url.includes('watch=')) response.end('{"metadata": {"resourceVersion": "7"}, "items": []}');
    else if (requests.length === 2) respond(response);
  });
  const kubeconfig = join(folderWith({ config: buildKubeconfig({ server: url }, {}) }), 'config');
  const over = new AbortController();
  onTestFinished(() => over.abort());
  const options = { resource: 'pods', namespaces: [], onChange: () => undefined, onError: () => undefined };
  await new Informer(Kube.load({ kubeconfig }), options).start(over.signal);
  await until('a third request', () => requests.length >= 3);
  return requests;
}

const event = (object) => (response) => response.end(`${JSON.stringify({ type: 'ERROR', object })}\n`);

test.each([
  ['the response status', (response) => response.writeHead(429, { 'retry-after': '1' }).end('{}')],
  ['an event', event({ code: 429, message: 'busy', details: { retryAfterSeconds: 1 } })],
])(
  'a watch that receives 429 in %s waits for the requested delay, and then resumes',
  async (_name, respond) => {
    const [, refused, next] = await requestsAfter(respond);
    expect(next.url).toMatch(/watch=true.*resourceVersion=7/);
    expect(next.at - refused.at).toBeGreaterThanOrEqual(1000);
  },
);

test('a watch whose version has expired is followed by a list', async () =>
  expect((await requestsAfter(event({ code: 410, message: 'too old' })))[2].url).toContain('limit='));
