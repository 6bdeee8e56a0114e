import { describe, expect, test } from 'vitest';
import { folderWith } from '../support/files.js';
import { onrush } from '../support/processes.js';
import { startTarget } from '../support/target.js';

const metadata = { namespace: 'default', name: 'test', uid: 'u', generation: 1, resourceVersion: '1' };
const IDLE = {
  metadata: { ...metadata, resourceVersion: '2' },
  status: { observedGeneration: 1, phase: 'Scheduled' },
};

const json = (status, body) => (response) => response.writeHead(status).end(JSON.stringify(body));
const DROPPED = (response) => response.destroy();
const FORBIDDEN = json(403, { message: 'loadtests is forbidden' });
const LISTED = json(200, { metadata: { resourceVersion: '2' }, items: [IDLE] });

/** Runs `onrush watch` against a stand-in, since a real API server gives these answers only by chance. */
async function watchThrough(...later) {
  const answers = [json(200, { metadata }), ...later];
  const { url } = await startTarget((_seen, response) => (answers.shift() ?? DROPPED)(response));
  const config = {
    'current-context': 'c',
    contexts: [{ name: 'c', context: { cluster: 'c', user: 'u' } }],
    clusters: [{ name: 'c', cluster: { server: url, 'insecure-skip-tls-verify': true } }],
    users: [{ name: 'u', user: {} }],
  };
  return onrush(['watch', 'test', '--kubeconfig', 'config'], { cwd: folderWith({ config }) });
}

describe.concurrent('`onrush watch`', () => {
  test('ends at once when it may not list', async () => {
    expect(await watchThrough(FORBIDDEN, LISTED)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('forbidden'),
    });
  });

  test('ends when its credentials are refused, and says to log in', async () => {
    expect(await watchThrough(json(401, { message: 'Unauthorized' }), LISTED)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('log in again'),
    });
  });

  test('says that the figures are stale when the operator stops renewing the status', async () => {
    const status = { observedGeneration: 1, phase: 'Running', observedAt: '2026-01-01T00:00:00Z' };
    const running = json(200, {
      metadata: { resourceVersion: '1' },
      items: [{ metadata: { ...metadata, resourceVersion: '2' }, status }],
    });
    const idleLater = (response) => {
      response.writeHead(200).flushHeaders();
      setTimeout(
        () =>
          response.write(
            `${JSON.stringify({ type: 'MODIFIED', object: { ...IDLE, metadata: { ...metadata, resourceVersion: '3' } } })}\n`,
          ),
        16_000,
      );
    };
    expect((await watchThrough(running, idleLater)).stderr).toMatch(/stale: .* since 2026-01-01T00:00:00Z/);
  });

  test('holds on through the refusals of an API server that is starting', async () => {
    expect(await watchThrough(DROPPED, FORBIDDEN, FORBIDDEN, LISTED)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('has not run yet'),
    });
  });
});
