import { expect, test } from 'vitest';
import { createResultsServer } from '../../../../src/aggregator/server.js';
import { readView } from '../../../../src/store/result.js';
import { fixtureIn } from '../../../support/stored.js';

const view = readView(fixtureIn(3)('view'), 'the fixture');
const buildView = (runId) => ({ ...view, result: { ...view.result, runId } });
const store = {
  report: async (_namespace, _name, runId = 'latest') => (runId === 'gone' ? undefined : buildView(runId)),
};
const server = createResultsServer({ runs: () => [], store: () => store, token: () => 'token' });
const get = (rest, token = 'token') =>
  server.inject({ url: `/api/v1/runs/shop/test${rest}`, headers: { 'x-onrush-token': token } });

test.each([
  ['', 'application/json', JSON.stringify(buildView('latest').result)],
  ['/a?format=json&other=1', 'application/json', JSON.stringify(buildView('a').result)],
  ['?format=view', 'application/json', JSON.stringify(buildView('latest'))],
  ['?format=html', 'text/html', expect.stringMatching(/^<!doctype html>/i)],
  ['?format=markdown', 'text/markdown', expect.stringMatching(/^#+ /)],
  ['?format=junit', 'application/xml', expect.stringContaining('<testsuite ')],
])('a run requested with the URL suffix "%s" is sent as %s', async (rest, type, body) =>
  expect(await get(rest)).toMatchObject({
    statusCode: 200,
    headers: { 'content-type': `${type}; charset=utf-8` },
    body,
  }),
);

test.each(['xml', '', 'html&format=junit'])(
  '?format=%s gets status 400, with the allowed values',
  async (format) => {
    const response = await get(`?format=${format}`);
    expect(response.statusCode).toBe(400);
    expect(response.json().message).toMatch(/format.*json.*html.*markdown.*junit.*view/);
  },
);

test('a wrong token gets status 401, and a run that is not stored gets 404', async () =>
  expect([(await get('', 'wrong')).statusCode, (await get('/gone')).statusCode]).toEqual([401, 404]));
