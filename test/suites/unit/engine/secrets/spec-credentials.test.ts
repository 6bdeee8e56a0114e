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

test('the keys of signatures are credentials, and the text that is signed is not', () => {
  const awsSigV4 = {
    region: '$(env.R)',
    service: 's3',
    accessKeyId: '$(data.d.a)',
    secretAccessKey: '$(data.d.b)',
  };
  const headers = {
    authorization: "Bearer $(= jwt({'sub': data.d.name}, data.d.c))",
    'x-api-key': "$(= base64(data.d.e + ')'))",
  };
  const sign = { 'x-a': 'hmacSha256(hmacSha256(base64Decode(data.d.f), data.d.day), data.d.name)' };
  const credentials = new SpecCredentials({ target: { auth: { awsSigV4 }, headers, sign } });
  const columns = ['a', 'b', 'c', 'e', 'f', 'day', 'name'];
  expect(columns.filter((column) => credentials.isCredential('data.d', column, ''))).toEqual(
    columns.slice(0, 5),
  );
  expect(credentials.literals).toEqual([]);
});
