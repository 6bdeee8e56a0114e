import { expect, test } from 'vitest';
import { startTarget } from '../../../../../environments/target.js';
import { iterateOnce } from '../../../../../support/once.js';

test.each([
  ['/api?key=K', '/x?a=1', '/api/x?key=K&a=1'],
  ['/api/?key=K', '/x', '/api/x?key=K'],
  ['/api?key=K&v=1', '/x?v=2&v=3', '/api/x?key=K&v=2&v=3'],
  ['/api?key=a%2Fb', '/x?a=1', '/api/x?key=a%2Fb&a=1'],
  ['/api#top', '/x', '/api/x'],
  ['/', '/x', '/x'],
  ['', '/ü b', '/%C3%BC%20b'],
])(
  'a target URL ending in "%s" and the path %s combine to %s, in a step and in a script',
  async (base, path, sent) => {
    const step = await iterateOnce({ base, steps: [{ path }] });
    const script = await iterateOnce({ base, script: ({ http }) => http.get(path) });
    expect([...step.paths(), ...script.paths()]).toEqual([sent, sent]);
  },
);

test('a fragment is rejected in a step, and is not sent from a script or a variable', async () => {
  await expect(iterateOnce({ steps: [{ path: '/x?a=1#end' }] })).rejects.toThrow('%23');
  const script = await iterateOnce((url) => ({
    target: { url: '$(env.URL)' },
    env: { URL: `${url}/api?key=a%2Fb#top` },
    script: ({ http }) => http.get('/x?a=1#end'),
  }));
  expect(script.paths()).toEqual(['/api/x?key=a%2Fb&a=1']);
});

test('placeholders in target.url are filled in the same way whether or not a path is appended', async () => {
  const fields = { base: '/$(env.PREFIX)?key=$(env.KEY)', env: { PREFIX: 'api/v2', KEY: 'a&b+c' } };
  expect((await iterateOnce(fields)).paths()).toEqual(['/api/v2?key=a%26b%2Bc']);
  expect((await iterateOnce({ ...fields, steps: [{ path: '/x' }] })).paths()).toEqual([
    '/api/v2/x?key=a%26b%2Bc',
  ]);
});

test('a password in target.url may contain any character', async () => {
  const { requests } = await iterateOnce((url) => ({
    target: { url: url.replace('//', '//ann:$(env.PASSWORD)@') },
    env: { PASSWORD: 'p@ss/w?rd#%' },
    steps: [{ path: '/' }],
  }));
  expect(requests[0].headers.authorization).toBe(`Basic ${btoa('ann:p@ss/w?rd#%')}`);
});

test("target.headers are filled for a script's requests, and for its hooks", async () => {
  const { requests } = await iterateOnce({
    target: { headers: { 'x-who': '$(env.NAME)-$(user)' } },
    env: { NAME: 'ann' },
    script: { setupRun: ({ http }) => http.get('/').then(() => 1), default: ({ http }) => http.get('/') },
  });
  expect(requests.map(({ headers }) => headers['x-who'])).toEqual(['ann-0', 'ann-1']);
});

test('target.headers go to the target on each hop of a redirect, and to no other host', async () => {
  let home;
  const other = await startTarget((_seen, response) =>
    response.writeHead(302, { location: `${home}/back` }).end(),
  );
  const { requests } = await iterateOnce(
    (url) => ((home = url), { target: { headers: { 'x-key': 'K' } }, steps: [{ path: '/out' }] }),
    ({ url }, response) => response.writeHead(url === '/out' ? 302 : 200, { location: other.url }).end(),
  );
  expect([...requests, ...other.requests].map(({ url, headers }) => [url, headers['x-key']])).toEqual([
    ['/out', 'K'],
    ['/back', 'K'],
    ['/', undefined],
  ]);
});
