import { expect, test } from 'vitest';
import { object, TEXT } from '../../../../environments/rest-api.js';
import { imported } from '../../../../support/imported.js';

const json = (schema) => ({ content: { 'application/json': { schema } } });

function describeCollection(path, body, { key = 'id', returns = object({ [key]: TEXT }) } = {}) {
  return {
    [path]: { post: { requestBody: json(body), responses: { 201: json(returns) } } },
    [`${path}/{${key}}`]: { delete: {} },
  };
}

const importPaths = (paths, schemas = {}) =>
  imported(
    { openapi: '3.0.3', paths, components: { schemas } },
    { writes: true, path: ['/'], url: 'http://localhost:8080' },
  );

test("nothing in a document can read the user's variables", async () => {
  const body = object({
    '$(env.A)': { ...TEXT, example: '$(env.B) \ufdd0env.C\ufdd1' },
    color: { ...TEXT, pattern: '^\\ufdd0env\\.D\\ufdd1$' },
  });
  const { variables, steps } = await importPaths(describeCollection('/$(env.E)s', body, { key: '$(env.F)' }));
  expect([variables, steps.map(({ method }) => method)]).toEqual([[], ['POST', 'DELETE']]);
});

test('envelopes that contain themselves end', async () => {
  const self = { $ref: '#/components/schemas/Thing' };
  const Thing = { properties: { data: self, result: self, payload: self } };
  const { steps } = await importPaths(describeCollection('/things', self), { Thing });
  expect(steps.map(({ method }) => method)).toEqual(['POST', 'DELETE']);
});

test('hundreds of resources with one name can refer to each other', async () => {
  const body = object({ name: TEXT, thing_id: TEXT });
  const paths = Array.from({ length: 400 }, (_, i) => describeCollection(`/k${i}/things`, body));
  const { notes } = await importPaths(Object.assign(describeCollection('/things', object({})), ...paths));
  expect(notes).toContain('the test would have too many steps');
});
