import { expect, test } from 'vitest';
import { buildSpec } from '../../../../support/specs.js';

const withStep = (step) => ({ scenarios: [{ name: 'a', steps: [{ path: '/', ...step }] }] });
const url = 'http://127.0.0.1:1/';

test.each([
  { json: { a: { '$(env.X)': 1 } } },
  { form: { '$(env.X)': '1' } },
  { multipart: [{ name: '$(env.X)', value: '' }] },
  { multipart: [{ name: 'a', value: '', contentType: '$(env.X)' }] },
  { expect: { bodyMatches: '$(env.X)' } },
  { expect: { json: [{ jsonPath: '$.$(env.X)' }] } },
  { capture: { a: { regex: '$(env.X)' } } },
  { capture: { a: { jsonPath: "$['$(env.X)']" } } },
])('the placeholder in %j is checked', (step) => {
  expect(() => buildSpec(withStep(step))).toThrow('add "X" to spec.env');
  expect(() => buildSpec({ ...withStep(step), env: [{ name: 'X', value: '' }] })).not.toThrow();
});

test.each([
  [withStep({ headers: { '$(user)': 'a' } }), 'cannot contain a placeholder'],
  [withStep({ expect: { headers: { '$(user)': 'a' } } }), 'cannot contain a placeholder'],
  [withStep({ capture: { a: { header: '$(user)' } } }), 'cannot contain a placeholder'],
  [withStep({ headers: { Accept: 'a', accept: 'b' } }), 'are the same header'],
  [withStep({ json: { a: Infinity } }), 'JSON has no number'],
  [withStep({ expect: { json: [{ jsonPath: '$', equals: 2 ** 63 }] } }), 'too long to represent exactly'],
  [{ target: { url, tls: { serverName: '$(user)' } } }, 'only $(env.X)'],
  [{ startWhen: { expect: { bodyMatches: '$(vars.a)' } } }, 'only $(env.X)'],
])('a request setting that cannot be applied is rejected (case %#)', (fields, hint) =>
  expect(() => buildSpec(fields)).toThrow(hint),
);

test.each([
  [withStep({ json: '{"qty":1}' }), 'encoded again'],
  [withStep({ json: '[{"id": $(user)}]\n' }), 'encoded again'],
  [withStep({ path: undefined, websocket: { connect: '/', sendJson: '{}' } }), 'or use send'],
  [withStep({ path: '/search?q=C#&n=1' }), '%23'],
  [withStep({ path: undefined, url: `${url}tags/#sale` }), '%23'],
  [withStep({ path: undefined, websocket: { connect: '/?room=#a' } }), '%23'],
  [{ startWhen: { path: '/?q=#' } }, '%23'],
  [{ target: { url: `${url}?color=#fff` } }, '%23'],
  [withStep({ path: '$(data.log.path)' }), 'path: use url:'],
  [withStep({ path: url }), 'path: use url:'],
])('a spec that would send a different request than intended is rejected (case %#)', (fields, fix) =>
  expect(() => buildSpec(fields)).toThrow(fix),
);

test.each([
  withStep({ json: 'text' }),
  withStep({ json: { nested: '{"qty":1}' } }),
  { ...withStep({ path: '/$(data.d.Order #)' }), data: [{ name: 'd', path: 'd.csv' }] },
  { target: { url: `${url}#/home` } },
])('%j is accepted', (fields) => expect(() => buildSpec(fields)).not.toThrow());
