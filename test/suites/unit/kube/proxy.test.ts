import { expect, test } from 'vitest';
import { chooseKubeProxy } from '../../../../src/kube/proxy.js';

test.each([
  ['https://api.example.com', 'example.com', false],
  ['https://example.com', 'EXAMPLE.com', false],
  ['https://example.com', '.example.com', true],
  ['https://api.example.com', '*.example.com', false],
  ['https://badexample.com', 'example.com', true],
  ['https://example.com', 'other, example.com:443', false],
  ['https://example.com:6443', 'example.com:443', true],
  ['https://example.com', '*', false],
  ['https://192.0.2.7', '192.0.2.0/24', false],
  ['https://192.0.2.7', '192.0.2.0/33,2.7', true],
  ['https://[2001:db8::1]:6443', '[2001:db8::1]:6443', false],
  ['https://[2001:db8::1]', '2001:db8::/32', false],
  ['https://localhost', '', false],
  ['https://[::1]', '', false],
])('%s, with NO_PROXY=%s, is reached by proxy: %s', (server, NO_PROXY, proxied) =>
  expect(chooseKubeProxy(new URL(server), undefined, { HTTPS_PROXY: 'proxy:3128', NO_PROXY })?.href).toBe(
    proxied ? 'http://proxy:3128/' : undefined,
  ),
);
