import { expect, test } from 'vitest';
import { answering, iterateOnce } from '../../../support/once.js';

test('a long number goes back as it came, alone or inside what was captured', async () => {
  const capture = { id: { jsonPath: '$.order.id' }, order: { jsonPath: '$.order' } };
  const json = { id: '$(number vars.id)', order: '$(json vars.order)', large: 1e30 };
  const { requests } = await iterateOnce(
    {
      steps: [
        { path: '/', capture },
        { path: '/$(vars.id)', json },
      ],
    },
    answering('{"order":{"id":9007199254740993,"code":"9007199254740993"}}'),
  );
  expect(requests[1]).toMatchObject({
    url: '/9007199254740993',
    body: '{"id":9007199254740993,"order":{"id":9007199254740993,"code":"9007199254740993"},"large":1e+30}',
  });
});

test('a value that cannot be cast is refused before anything is sent', async () =>
  expect(iterateOnce({ env: { N: 'ten' }, steps: [{ path: '/', json: '$(number env.N)' }] })).rejects.toThrow(
    'step "POST /": $(number …) was given what is not a number: "ten"',
  ));
