import { expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';

test.each([
  ['/items/$(env.V)', 'a/b?c#d', '/items/a%2Fb%3Fc%23d'],
  ['/items/$(env.V)', '..', '/items/%2E%2E'],
  ['/search?q=$(env.V)&n=1', 'a&b=c+d ü', '/search?q=a%26b%3Dc%2Bd%20%C3%BC&n=1'],
  ['/$$(env.V)', 'x', '/$(env.V)'],
])('the path %s with the value %s is sent as %s', async (path, V, sent) =>
  expect((await iterateOnce({ env: { V }, steps: [{ path }] })).paths()).toEqual([sent]),
);

test('a URL may be made of an origin and a path, each from a placeholder', async () => {
  const { paths } = await iterateOnce((url) => ({
    env: { BASE: url, PATH: '/a/b?c=1' },
    steps: [{ url: '$(env.BASE)$(env.PATH)' }, { url: `${url}$(env.PATH)` }],
  }));
  expect(paths()).toEqual(['/a/b?c=1', '/a/b?c=1']);
});
