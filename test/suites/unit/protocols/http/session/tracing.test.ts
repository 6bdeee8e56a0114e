import { expect, test } from 'vitest';
import { Tracing } from '../../../../../../src/protocols/http/session/tracing.js';
import { startGrpcJs } from '../../../../../environments/grpc.js';
import { call, callOnce } from '../../../../../support/grpc-suite.js';
import { iterateOnce } from '../../../../../support/once.js';
import { problemsIn, range } from '../../../../../support/specs.js';

const TRACEPARENT = /^00-[\da-f]{32}-[\da-f]{16}-0[01]$/;

test.each([
  ['0%', 0, 0],
  [undefined, 120, 280],
  ['12.5%', 2200, 2800],
  ['100%', 20_000, 20_000],
])(
  'with sample: %s, each request starts its own trace, and that share of the traces is sampled',
  (sample, least, most) => {
    const [tracing, request] = [new Tracing({ sample }), { headers: {} }];
    const traces = range(20_000).map(() => tracing.start(request));
    const fields = traces.map((trace) => trace.request.headers.traceparent.split('-'));
    expect(fields.filter((one) => !TRACEPARENT.test(one.join('-')))).toEqual([]);
    expect(new Set(fields.flatMap(([, trace, span]) => [trace, span])).size).toBe(40_000);
    const sampled = traces.flatMap(({ sampledId }) => sampledId ?? []);
    expect(sampled).toEqual(fields.filter((one) => one[3] === '01').map((one) => one[1]));
    expect(sampled.length).toBeGreaterThanOrEqual(least);
    expect(sampled.length).toBeLessThanOrEqual(most);
    expect(request).toEqual({ headers: {} });
  },
);

test("a request's own traceparent is kept, and its trace ID is reported if the trace is sampled", () => {
  const id = 'a'.repeat(32);
  const traces = ['01', '03', '00', 'x'].map((flags) => {
    const request = { headers: { traceparent: `00-${id}-${'b'.repeat(16)}-${flags}` } };
    const trace = new Tracing({ sample: '100%' }).start(request);
    return trace.request === request && trace.sampledId;
  });
  expect(traces).toEqual([id, id, undefined, undefined]);
});

test.each([
  ['steps', { steps: [{ path: '/old', repeat: 2 }] }],
  ['a script', { script: async ({ http }) => void (await http.get('/old'), await http.get('/old')) }],
])(
  'each request from %s has its own traceparent, including requests with cookies and after redirects',
  async (_name, scenario) => {
    const { requests } = await iterateOnce({ target: { tracing: {} }, ...scenario }, ({ url }, response) =>
      response.writeHead(url === '/old' ? 302 : 200, { location: '/new', 'set-cookie': 'a=1' }).end(),
    );
    const sent = requests.map(({ headers }) => headers.traceparent).filter((one) => TRACEPARENT.test(one));
    expect([new Set(sent).size, requests.at(-1).headers.cookie]).toEqual([4, 'a=1']);
  },
);

test('each gRPC call has its own traceparent', async () => {
  const { url, calls } = await startGrpcJs();
  await callOnce({ url, tracing: {} }, [call('Get', { id: 1 }, { repeat: 3 })]);
  const sent = calls.flatMap(({ metadata }) => metadata.traceparent).filter((one) => TRACEPARENT.test(one));
  expect(new Set(sent).size).toBe(3);
});

test.each([
  [{ tracing: { sample: 0.01 } }, 'sample: write a percentage from 0% to 100%'],
  [{ tracing: { sample: '101%' } }, 'sample: write a percentage from 0% to 100%'],
  [{ tracing: {}, headers: { TraceParent: 'x' } }, 'tracing sets this header'],
])('%j is rejected', (target, message) =>
  expect(problemsIn({ target: { url: 'http://127.0.0.1:1', ...target } })).toEqual([
    expect.stringContaining(message),
  ]),
);
