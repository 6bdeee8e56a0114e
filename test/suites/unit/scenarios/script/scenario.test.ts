import { expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';

const failingLate = ({ url }, response) =>
  url === '/b' ? setTimeout(() => response.writeHead(500).end(), 100) : response.end();
const forget = ({ http }) => void http.post('/b');

test.each([
  ['an iteration', forget],
  ['a callback of another request', ({ http }) => void http.get('/a').then(() => http.post('/b'))],
  ['an iteration that lost a race', ({ http }) => Promise.race([http.get('/a'), http.post('/b')])],
  ...[
    'setupRun',
    'setupWorker',
    'setupUser',
    'beforeEach',
    'afterEach',
    'teardownUser',
    'teardownWorker',
    'teardownRun',
  ].map((hook) => [hook, { default: ({ http }) => http.get('/a'), [hook]: forget }]),
])('a request that nothing awaits is counted, from %s', async (_where, script) => {
  const { attempts, requests, failures } = await iterateOnce({ script }, failingLate);
  expect(failures).toEqual(['http_500: 500 Internal Server Error']);
  expect(attempts).toHaveLength(requests.length);
});

test('a request that nothing awaits, and that gets no response, is counted once', async () => {
  const { attempts } = await iterateOnce({ script: forget }, ({ socket }) => socket.destroy());
  expect(attempts).toMatchObject([{ kind: 'reset' }]);
});

test('a method of http can be passed directly to Array.map', async () => {
  const { paths } = await iterateOnce({ script: ({ http }) => Promise.all(['/a', '/b'].map(http.get)) });
  expect(paths().sort()).toEqual(['/a', '/b']);
});
