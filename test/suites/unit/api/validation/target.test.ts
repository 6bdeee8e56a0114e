import { expect, test } from 'vitest';
import { buildSpec } from '../../../../support/specs.js';

const url = 'http://127.0.0.1:1/';

test.each([
  [{ redirectHosts: ['id.test/login'] }, 'redirectHosts[0]: "id.test/login" is not a host'],
  [{ redirectHosts: ['$(env.X)'] }, 'redirectHosts[0]: add "X" to spec.env'],
  [{ proxy: { url, headers: { 'a b': '1' } } }, '"a b" is not a header name'],
  [{ proxy: { url, headers: { a: '$(env.X)' } } }, 'proxy.headers.a: add "X" to spec.env'],
  [{ proxy: { url, headers: { a: '$(user)' } } }, 'proxy.headers.a: only $(env.X)'],
])('the target %j is rejected', (target, message) =>
  expect(() => buildSpec({ target: { url, ...target } })).toThrow(message),
);
