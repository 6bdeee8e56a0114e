import { expect, test } from 'vitest';
import { range, buildSpec } from '../../../../support/specs.js';

test.each([
  [
    { thresholds: ['logn: p95 < 1s'], scenarios: [{ name: 'a', steps: [{ name: 'login', path: '/' }] }] },
    'Did you mean "login"?',
  ],
  [{ thresholds: ['capacity > 5'] }, 'needs load.search'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/$(vars.id)' }] }] }, 'no earlier step captures "id"'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/$(env.ID)' }] }] }, 'add "ID" to spec.env'],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', expect: { bodyMatches: '(' } }] }] },
    "JavaScript's syntax",
  ],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', capture: { a: { jsonPath: 'id' } } }] }] },
    'not a JSONPath',
  ],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', headers: { 'Content-Length': '1' } }] }] },
    'manages the Content-Length',
  ],
  [{ schedule: { cron: '0 3 * * *', timeZone: 'Mars/Olympus' } }, 'a zone like Europe/Oslo'],
  [{ schedule: { cron: '2030-01-01T03:00:00' } }, 'write five fields'],
  [{ scenarios: [{ name: 'a', steps: [{ path: '/', json: { id: 2 ** 63 } }] }] }, '$(number env.NAME)'],
  [{ thresholds: [{ login: 'p95 < 1s' }] }, 'put it in quotes'],
  [{ warmUp: '10s' }, 'leaves nothing to judge'],
  [{ runKey: 1.2 }, 'put it in quotes'],
  [{ stepDelay: '1s' }, 'It belongs at spec.workers.stepDelay'],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', expect: { capture: {} } }] }] },
    'It belongs at spec.scenarios[0].steps[0].capture.',
  ],
  [
    { scenarios: [{ name: 'a', steps: [{ path: '/', capture: { id: { json: '$.id' } } }] }] },
    'Did you mean "jsonPath"?',
  ],
  [{ load: { users: { count: 10_000_001, holdFor: '1s' } } }, 'exceeds the limit of 10000000'],
  [
    { scenarios: range(3).map((i) => ({ name: `s${i}`, steps: range(200).map(() => ({ path: '/' })) })) },
    'over the limit of 500',
  ],
])('an invalid spec is rejected with a hint (case %#)', (fields, hint) =>
  expect(() => buildSpec(fields)).toThrow(hint),
);
