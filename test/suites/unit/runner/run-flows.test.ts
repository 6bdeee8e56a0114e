import { expect, test } from 'vitest';
import { iterateOnce, respondWith } from '../../../support/once.js';
import { problemsIn } from '../../../support/specs.js';

const withSeed = (seed, unseed = [{ path: '/bye' }]) => ({
  setupRun: 'seed',
  teardownRun: 'unseed',
  flows: [
    { name: 'seed', steps: seed },
    { name: 'unseed', steps: unseed },
  ],
});
const capture = { doc: { jsonPath: '$' }, link: { header: 'location' } };
const respond = respondWith('{"id":12345678901234567890}', { location: 'next' });

test('the variables of setupRun keep their types, long numbers and links', async () => {
  const set = { at: "timestamp('2030-01-02T03:04:05Z')", n: '7', hash: "sha256('a')" };
  const json = {
    doc: '$(json vars.doc)',
    year: '$(= vars.at.getFullYear())',
    half: '$(= vars.n / 2)',
    hash: '$(= base64(vars.hash))',
  };
  const { requests, paths } = await iterateOnce(
    {
      ...withSeed([{ path: '/a/b', capture }, { set }]),
      setup: [{ url: '$(vars.link)' }],
      steps: [{ path: '/use', json }],
    },
    respond,
  );
  expect(paths()).toEqual(['/a/b', '/a/next', '/use', '/bye']);
  expect(requests[2].body).toBe(
    '{"doc":{"id":12345678901234567890},"half":3,"hash":"ypeBEsobvcr6wjGzmiPcTaeG7/gUfE5yuYB3ha/uSLs=","year":2030}',
  );
});

test('a script reads the variables, and its own hooks run inside the flows', async () => {
  const call =
    (name) =>
    ({ http, vars }) =>
      http.get(`/${name}/${vars.n + 1}`).then(() => undefined);
  const script = { setupRun: call('up'), default: call('load'), teardownRun: call('down') };
  const { paths } = await iterateOnce({ ...withSeed([{ set: { n: '7' } }]), script });
  expect(paths()).toEqual(['/up/8', '/load/8', '/down/8', '/bye']);
});

test('variables that are too large are an error, and teardownRun gets the others', async () => {
  const seen = [];
  const seed = [{ path: '/', capture: { page: { regex: 'x+' }, link: capture.link } }];
  const run = iterateOnce(
    { ...withSeed(seed, [{ path: '/bye/$(vars.link)' }]), steps: [{ path: '/never' }] },
    (request, response) => {
      seen.push(request.url);
      respondWith('x'.repeat(530_000), { location: 'next' })(request, response);
    },
  );
  await expect(run).rejects.toThrow('more than 524,288 bytes. The largest is "page"');
  expect(seen).toEqual(['/', '/bye/next']);
});

const ROW = { path: '/$(data.rows.a)' };
test.each([
  [{ ...withSeed([ROW]), data: [{ name: 'rows', inline: 'a\n1' }], steps: [ROW] }, undefined],
  [
    { ...withSeed([ROW]), data: [{ name: 'rows', inline: 'a\n1', order: 'unique' }], steps: [ROW] },
    /setupRun: .*separate data set/,
  ],
  [
    { ...withSeed([{ path: '/' }]), setupRun: 'sead' },
    /setupRun: no flow is named "sead".*Did you mean "seed"/,
  ],
  [
    { ...withSeed([{ path: '/' }], [{ path: '/$(vars.doc)' }]), steps: [{ path: '/', capture }] },
    /no earlier step captures "doc"/,
  ],
])('validation of case %#', (fields, problem) =>
  expect(problemsIn(fields)).toEqual(problem ? [expect.stringMatching(problem)] : []),
);
