import { expect, test } from 'vitest';
import { runJourney } from '../../../../support/journeys.js';

async function sentWith(capture) {
  const steps = [
    { name: 'a', path: '/a', capture },
    { path: '/b', json: '$(json vars.x)' },
  ];
  const { requests, failures } = await runJourney({ steps }, { '/a': { prices: [1.5, 4] } });
  return failures[0] ?? requests[1].body;
}

test.each([
  [{ x: { expression: 'response.json.prices[0] * 2' } }, '3'],
  [{ x: { expression: "{'n': size(response.json.prices)}" } }, '{"n":2}'],
  [{ x: { expression: 'response.json.prices', pick: 'last' } }, '4'],
  [{ first: { jsonPath: '$.prices[0]' }, x: { expression: 'vars.first + response.status' } }, '201.5'],
  [
    { x: { expression: 'response.json.no' } },
    'a: capture: response.json.no cannot be evaluated: No such key: no',
  ],
  [{ x: { expression: '1', pick: 'all' } }, 'a: capture: 1 must be a list, but is 1: remove pick'],
])('%j gives %s', async (capture, sent) => expect(await sentWith(capture)).toBe(sent));
