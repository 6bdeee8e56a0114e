import { expect, test } from 'vitest';
import { listRefusedHosts } from '../../../../../src/net/refused-hosts.js';
import { buildSpec } from '../../../../support/specs.js';

const url = 'http://127.0.0.1:1/';
const specWith = (oauth2, target = {}) =>
  buildSpec({ target: { url, auth: { oauth2: { tokenUrl: url, clientId: 'a', ...oauth2 } }, ...target } });

test.each([
  [{ username: 'u' }, {}, 'username requires password'],
  [{ tokenUrl: '/token' }, {}, 'oauth2.tokenUrl: write a full URL'],
  [{ tokenUrl: 'http://a b/' }, {}, 'oauth2.tokenUrl: "http://a b/" is not a URL'],
  [{ tokenUrl: 'http://a:b@id/' }, {}, 'to clientId and clientSecret'],
  [{ clientSecret: '$(env.X)' }, {}, 'oauth2.clientSecret: add "X" to spec.env'],
  [{ scope: '$(user)' }, {}, 'oauth2.scope: only $(env.X)'],
  [{ username: '$(data.a.b)', password: 'p' }, {}, 'oauth2.username: add "a" to spec.data'],
  [{ username: 'u', password: '$(vars.p)' }, {}, 'oauth2.password: '],
  [{ parameters: { client_id: 'b' } }, {}, 'write it as clientId'],
  [{ parameters: { '$(env.X)': 'b' } }, {}, "a parameter's name cannot contain a placeholder"],
  [{}, { url: undefined }, 'auth requires url'],
  [{}, { url: 'http://a:b@shop/' }, 'cannot be used with auth'],
  [{}, { headers: { Authorization: 'x' } }, 'auth sets this header'],
])('oauth2 %j with the target %j is rejected', (oauth2, target, message) =>
  expect(() => specWith(oauth2, target)).toThrow(message),
);

test('the token endpoint must be an allowed host', () => {
  const policy = { allowedHosts: ['shop.test'], allowLinkLocal: false };
  expect(
    listRefusedHosts(specWith({ tokenUrl: 'https://id.test/token' }, { url: 'https://shop.test' }), policy),
  ).toMatchObject([{ path: ['target', 'auth', 'oauth2', 'tokenUrl'] }]);
});
