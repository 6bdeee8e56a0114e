import { expect, test, vi } from 'vitest';
import { resultsServer } from '../../../../src/aggregator/server.js';

vi.mock('../../../../src/report/html.js', () => ({ htmlReport: () => 'the page' }));
vi.mock('../../../../src/report/junit.js', () => ({ junitReport: () => 'the suite' }));
vi.mock('../../../../src/report/markdown.js', () => ({ markdownReport: () => 'the summary' }));

const store = {
  report: async (_namespace, _name, runId = 'latest') =>
    runId === 'gone' ? undefined : { result: { runId } },
};
const server = resultsServer({ runs: () => [], store: () => store, token: () => 'token' });
const get = (rest, token = 'token') =>
  server.inject({ url: `/api/v1/runs/shop/test${rest}`, headers: { 'x-onrush-token': token } });

test.each([
  ['', 'application/json', '{"runId":"latest"}'],
  ['/a?format=json&other=1', 'application/json', '{"runId":"a"}'],
  ['?format=view', 'application/json', '{"result":{"runId":"latest"}}'],
  ['?format=html', 'text/html', 'the page'],
  ['?format=markdown', 'text/markdown', 'the summary'],
  ['?format=junit', 'application/xml', 'the suite'],
])('a run with "%s" is sent as %s', async (rest, type, body) =>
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

test('a wrong token gets status 401, and a run that is not kept gets 404', async () =>
  expect([(await get('', 'wrong')).statusCode, (await get('/gone')).statusCode]).toEqual([401, 404]));
