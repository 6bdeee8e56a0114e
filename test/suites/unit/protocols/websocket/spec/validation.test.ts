import { expect, test } from 'vitest';
import { validateSpec } from '../../../../../../src/api/validation/validate.js';
import { listRefusedHosts } from '../../../../../../src/net/refused-hosts.js';
import { problemsIn, buildSpec, STEADY } from '../../../../../support/specs.js';

const join = { websocket: { connect: '/' } };
const send = { websocket: { send: 'a' } };
const read = { name: 'read', path: '/', receive: {} };

test.each([
  [{ websocket: {} }, 'websocket: this step does nothing'],
  [{ websocket: { send: 'a', sendJson: null } }, 'only one of send or sendJson'],
  [{ websocket: { close: 1006 } }, 'websocket.close: a client cannot send 1006'],
  [{ websocket: { connect: 'chat' } }, 'websocket.connect: write a path'],
  [{ websocket: { connect: 'ws://a b' } }, 'is not a URL'],
  [{ websocket: { connect: '/', protocols: ['a', 'a'] } }, '"a" is offered twice'],
  [
    { websocket: { send: 'a', protocols: ['a'] } },
    'websocket.protocols: this field applies to the handshake',
  ],
  [{ websocket: { sendJson: { '$(vars.a)': 1 } } }, 'no earlier step captures "a"'],
  [{ websocket: { send: '$(env.A)' } }, 'websocket.send: add "A" to spec.env'],
  [{ ...join, headers: { 'Sec-WebSocket-Protocol': 'a' } }, 'set protocols or compress'],
  [{ ...join, path: '/' }, 'set exactly one of'],
  [{ ...send, json: {} }, 'json: a WebSocket step does not support this field'],
  [{ ...send, headers: { a: 'b' } }, 'headers: this field applies to the handshake'],
  [
    { ...send, capture: { a: { jsonPath: '$.a' } } },
    'capture.a.jsonPath: this step reads no messages: add receive',
  ],
  [{ ...send, receive: { until: 'message.data == 1' } }, 'receive.until: message has no "data"'],
  [{ ...send, receive: { only: 'message.text' } }, 'must return true or false'],
  [{ ...read, when: "message.text == ''" }, 'there is no message yet in when'],
  [{ path: '/', expect: { that: 'size(response.messages) > 0' } }, 'this step reads no messages'],
])('%j is rejected', (step, problem) =>
  expect(problemsIn({ steps: [join, step] })).toEqual([expect.stringContaining(problem)]),
);

test.each([
  [{ steps: [send, join] }, '"WS send" has no socket to use'],
  [{ steps: [join], target: {} }, 'a path is added to target.url'],
  [{ thresholds: ['firstMessage.p95 < 1s'] }, 'no step reads messages'],
  [
    { steps: [read, { name: 'a', path: '/' }], thresholds: ['a: messageGap.p95 < 1s'] },
    'no step of "a" reads messages',
  ],
  [{ steps: [read], thresholds: ['firstMesage.p95 < 1s'] }, 'Did you mean "firstMessage"?'],
  [{ steps: [join], thresholds: ['droppedMessages.p95 < 1'] }, 'is a counter'],
])('%j is rejected', (fields, problem) =>
  expect(problemsIn(fields)).toEqual([expect.stringContaining(problem)]),
);

test('thresholds may refer to message timings and to dropped messages', () => {
  const thresholds = ['read: firstMessage.p95 < 1s', 's: messageGap.max < 1s', 'droppedMessages.count = 0'];
  expect(problemsIn({ setup: [join], steps: [send, read], thresholds })).toEqual([]);
});

test('a ws:// target needs steps', () =>
  expect(validateSpec({ target: { url: 'ws://127.0.0.1' }, load: STEADY }).problems[0].message).toContain(
    'needs steps',
  ));

test('a host that is not allowed is detected before the load starts', () => {
  const steps = [{ websocket: { connect: 'wss://other.example/' } }];
  const spec = buildSpec({ target: { url: 'ws://third.example' }, scenarios: [{ name: 's', steps }] });
  const refused = listRefusedHosts(spec, { allowedHosts: ['shop.example'], allowLinkLocal: false });
  expect(refused.map(({ path }) => path.at(-1))).toEqual(['url', 'connect']);
});

test('headers that the handshake manages are also rejected in target.headers', () => {
  const target = { url: 'http://127.0.0.1:1', headers: { 'Sec-WebSocket-Protocol': 'a' } };
  expect(() => buildSpec({ target, scenarios: [{ name: 'a', steps: [join] }] })).toThrow(
    'set protocols or compress',
  );
});
