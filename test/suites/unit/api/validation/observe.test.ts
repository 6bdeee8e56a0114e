import { expect, test } from 'vitest';
import { listRefusedHosts } from '../../../../../src/net/refused-hosts.js';
import { problemsIn, buildSpec } from '../../../../support/specs.js';

const prometheus = { url: 'http://prometheus.test:9090' };
const observe = { prometheus, queries: [{ name: 'cpu', query: 'up' }] };
const named = (...names) => ({
  observe: { prometheus, queries: names.map((name) => ({ name, query: 'up' })) },
});

test('a threshold may compare a statistic of a query with a number or a baseline', () =>
  expect(
    problemsIn({
      observe,
      thresholds: ['cpu.max < 0.8', 'cpu.min > -1', 'cpu.p95 < baseline + 10%', 'cpu.count > 3'],
    }),
  ).toEqual([]));

test.each([
  [named('a', 'a'), 'two queries have the same name'],
  [named('cpu-use'), 'queries[0].name: "cpu-use" is not a valid series name'],
  [named('connect'), 'is the name of a built-in series'],
  [{ steps: [{ path: '/', record: { cpu: '1' } }] }, 'a step records "cpu" too'],
  [{ observe: { ...observe, staleAfter: '6m' } }, 'staleAfter: the limit is 5m'],
  [{ observe: { prometheus, queries: [{ name: 'a', query: 'up{a="$(env.X)"}' }] } }, 'queries[0].query'],
  [{ observe: { ...observe, prometheus: { url: 'http://a:b:c' } } }, 'is not a URL'],
  [{ observe: { ...observe, prometheus: { ...prometheus, headers: { a: '$(user)' } } } }, 'headers.a'],
  [{ thresholds: ['cpuu.max < 1'] }, 'Did you mean "cpu"?'],
  [{ thresholds: ['s: cpu.max < 1'] }, 'applies to the entire run: remove "s:"'],
  [{ thresholds: ['cpu.max < 250ms'] }, 'has no unit'],
  [{ thresholds: ['cpu.rate < 1'] }, 'use rate() in it'],
  [{ exitConditions: ['failed if cpu.max > 1 for 2 periods'] }, 'make this a threshold'],
  [{ thresholds: ['cpu.max < 1'], load: { search: { from: 1, to: 9 } } }, 'a search judges each level'],
])('%j is rejected', (fields, message) =>
  expect(problemsIn({ observe, ...fields })).toEqual([expect.stringContaining(message)]),
);

test('a Prometheus outside the allowed hosts is listed among the refused hosts', () =>
  expect(
    listRefusedHosts(buildSpec({ target: { url: 'http://shop.svc' }, observe }), { allowedHosts: ['*.svc'] }),
  ).toMatchObject([{ path: ['observe', 'prometheus', 'url'] }]));
