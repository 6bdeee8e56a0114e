import { expect, test } from 'vitest';
import { awaitTarget } from '../../../../src/runner/start-when.js';
import { startTarget, withStatus } from '../../../environments/target.js';
import { compileAlone } from '../../../support/once.js';

test('startWhen builds its URL, fills placeholders, follows redirects and decodes the body as a step does, and is not counted', async () => {
  const { url, requests } = await startTarget((seen, response) => {
    if (seen.url !== '/state')
      return response.writeHead(302, { location: '/state', 'set-cookie': 'a=1; Path=/' }).end();
    response.writeHead(200, { 'content-type': 'text/plain; charset=latin1' });
    response.end(Buffer.from(requests.length > 2 ? 'prêt 1.2' : 'prêt 1x2', 'latin1'));
  });
  const {
    spec,
    shared,
    test: compiled,
  } = await compileAlone({
    target: { url: `${url}/api?key=K`, headers: { 'x-version': '$(env.V)' } },
    env: { V: '1.2' },
    startWhen: { path: '/ready?v=$(env.V)', expect: { bodyMatches: 'prêt $(env.V)' } },
  });
  expect(await awaitTarget(spec, 30_000, compiled)).toBeUndefined();
  expect(requests.map(({ url }) => url)).toEqual(Array(2).fill(['/api/ready?key=K&v=1.2', '/state']).flat());
  expect(requests[1].headers).toMatchObject({ cookie: 'a=1', 'x-version': '1.2' });
  expect(shared.recorder.tally.total().sent).toBe(0);
});

test('a startWhen that never holds reports the reason', async () => {
  const { url } = await startTarget(withStatus(503));
  const { spec, test: compiled } = await compileAlone({ target: { url }, startWhen: {} });
  expect(await awaitTarget(spec, 2000, compiled)).toBe(
    'startWhen did not hold within 2s: 503 Service Unavailable',
  );
});
