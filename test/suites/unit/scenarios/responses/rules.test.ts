import { expect, test } from 'vitest';
import { respondWith, iterateOnce } from '../../../../support/once.js';

const captured = (how, body) =>
  iterateOnce({ env: { K: 'b.' }, steps: [{ path: '/', capture: { x: how } }] }, respondWith(body));

test.each([
  [{ regex: 'a=(\\d+)|b=(\\d+)' }, 'b=42', '42'],
  [{ regex: 'a=(\\d*);' }, 'a=;', ''],
  [{ regex: '\\d+' }, 'b=42', '42'],
  [{ regex: '$(env.K)=(\\d)' }, 'bb=1 b.=2', '2'],
  [{ regex: '\\$(\\d+)' }, 'costs $15', '15'],
  [{ jsonPath: "$['$(env.K)']" }, '{"b.":false}', false],
  [{ jsonPath: '$.a' }, '\ufeff{"a":0}', 0],
])('%j in %j captures %j', async (how, body, x) => expect((await captured(how, body)).vars).toEqual({ x }));

test.each([
  [{ regex: 'z' }, 'capture: nothing to capture as x at /z/'],
  [{ jsonPath: '$.a' }, 'capture: the body is not JSON'],
  [{ header: 'etag' }, 'capture: nothing to capture as x at etag'],
])('%j that finds nothing fails the step', async (how, failure) =>
  expect((await captured(how, 'ok')).failures).toEqual([failure]),
);
