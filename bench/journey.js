// This journey has a login, a capture, a loop of three requests, two checks and a recorded value. peers/locustfile.py
// has the same journey for Locust.
const headers = { authorization: 'Bearer $(vars.token)' };

/** This step gives the user a session cookie and a token. */
const login = {
  name: 'login',
  path: '/session',
  json: { id: '$(uuid)' },
  capture: { token: { jsonPath: '$.token' } },
};

const search = {
  name: 'search',
  path: '/search',
  headers,
  capture: { ids: { jsonPath: '$.items[*].id', pick: 'all' } },
  checks: [{ name: 'has results', that: 'size(response.json.items) > 0' }],
  record: { tookMs: 'response.json.tookMs' },
};

const item = {
  name: 'item',
  path: '/items/$(vars.id)',
  headers,
  forEach: 'vars.ids',
  as: 'id',
  checks: [{ name: 'is mine', that: 'response.json.user.id == 7' }],
};

export const JOURNEY = { scenarios: [{ name: 'browse', setup: [login], steps: [search, item] }] };

/** Throws unless a run's result has the expected number of passed checks and recorded values. */
export function checkJourney({ checks, series, iterations: { started } }) {
  const counts = [...checks.map(({ passed }) => passed), series.find(({ name }) => name === 'tookMs')?.count];
  if (counts.toSorted((a, b) => a - b).join() !== [started, started, 3 * started].join())
    throw new Error(`${started} iterations passed checks and recorded values ${counts.join(', ')} times`);
}
