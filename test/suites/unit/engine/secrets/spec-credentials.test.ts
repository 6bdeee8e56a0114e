import { expect, test } from 'vitest';
import { SpecCredentials } from '../../../../../src/engine/secrets/spec-credentials.js';

const buildCredentials = (step) => new SpecCredentials({ scenarios: [{ name: 'a', steps: [step] }] });

test.each([
  [{ headers: { authorization: 'Bearer $(vars.t)' } }, true],
  [{ path: '/a?page=2&access_token=$(vars.t)' }, true],
  [{ json: { user: { password: '$(vars.t)' } } }, true],
  [{ body: '<Password>$(vars.t)</Password>' }, true],
  [{ capture: { t: { jsonPath: '$.tokens.refresh' } } }, true],
  [{ capture: { t: { cookie: 's' } } }, true],
  [{ path: '/orders/$(vars.t)?token=$(vars.other)', json: { key: '$(vars.t)' } }, false],
  [{ capture: { t: { jsonPath: '$.nextPageToken' } } }, false],
])('with the step %j, vars.t is a credential: %s', (step, expected) =>
  expect(buildCredentials(step).isCredential('vars', 't', 'abc123')).toBe(expected),
);

test('a column that is used as a password is a credential, regardless of letter case', () =>
  expect(
    buildCredentials({ form: { password: '$(data.d.passwort)' } }).isCredential('data.d', 'Passwort', ''),
  ).toBe(true));

test('a literal credential in a WebSocket message is found in the spec', () =>
  expect(buildCredentials({ websocket: { send: '{"type":"auth","token":"Zk83hQp1"}' } }).literals).toEqual([
    'Zk83hQp1',
  ]));
