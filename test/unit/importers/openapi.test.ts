import { describe, expect, test } from 'vitest';
import { imported } from '../../support/imported.js';

describe('OpenAPI', () => {
  const pet = { $ref: '#/components/schemas/Pet' };
  const api = {
    openapi: '3.1.0',
    servers: [{ url: 'https://pets.example/v1' }],
    security: [{ key: [] }],
    components: {
      securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'X-Api-Key' } },
      schemas: {
        Pet: {
          properties: { id: { type: 'integer', readOnly: true }, name: { example: 'Rex' }, parent: pet },
        },
      },
    },
    paths: {
      '/pets/{id}': {
        parameters: [{ name: 'id', in: 'path', schema: { example: 7 } }],
        get: { operationId: 'getPet' },
      },
      '/pets': { post: { requestBody: { content: { 'application/json': { schema: pet } } } } },
    },
  };

  test('keeps only what reads, and says what it left out', () => {
    const { text, spec, steps } = imported(api);
    expect(spec.target.url).toBe('https://pets.example/v1');
    expect(steps).toEqual([{ name: 'getPet', path: '/pets/7', headers: { 'x-api-key': '$(env.API_KEY)' } }]);
    expect(text).toContain('--writes keeps them');
  });

  test('makes a body from a schema that holds itself', () =>
    expect(imported(api, { writes: true }).steps[1]).toMatchObject({
      method: 'POST',
      json: { name: 'Rex', parent: { name: 'Rex' } },
    }));
});
