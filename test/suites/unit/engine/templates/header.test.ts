import { expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';

test.each([
  ['cookie', 's=$(env.V)', '1; admin=1', 's=1%3B admin=1'],
  ['Cookie', 'a=1; s=x$(env.V); b=2', ';', 'a=1; s=x%3B; b=2'],
  ['cookie', 's="$(env.V)"', 'a"; b="', 's="a%22%3B b=%22"'],
  ['cookie', '$(env.V)=1', 'admin=1; s', 'admin%3D1%3B s=1'],
  ['cookie', 's=$(env.V)', '"a, b%20c=="', 's="a, b%20c=="'],
  ['cookie', '$(env.V)', 'a=1; b=2', 'a=1; b=2'],
  ['cookie', '$(env.V); c=3', 'a=1; b=2', 'a=1; b=2; c=3'],
  ['if-match', '"$(env.V)"', 'a", "b\\', '"a\\", \\"b\\\\"'],
  ['if-match', '$(env.V)', '"a", "b"', '"a", "b"'],
  ['content-disposition', 'inline; filename=$(env.V)', 'a; size=1', 'inline; filename="a; size=1"'],
  ['content-disposition', 'inline; filename=$(env.V)', '"a;b"', 'inline; filename="a;b"'],
  ['range', 'bytes=$(env.V)', '0-1,5-6', 'bytes=0-1,5-6'],
  ['referer', 'https://shop.test/?q=$(env.V)', 'a&b=1', 'https://shop.test/?q=a%26b%3D1'],
])('%s: %s with the value %s arrives as %s', async (name, written, V, sent) => {
  const { requests } = await iterateOnce({
    env: { V },
    steps: [{ path: '/', headers: { [name]: written } }],
  });
  expect(requests[0].headers[name.toLowerCase()]).toBe(sent);
});
