import type { CheckAt, TestOutline } from '../../../api/fields/protocol.js';
import { checkNotEncoded } from '../../../api/grammar/json-value.js';
import { refuse, type FieldPath } from '../../../runtime/errors.js';
import { BODY_FIELDS } from '../../http/spec/schema.js';
import {
  checkHandshakeHeader,
  checkSubprotocols,
  CLOSE_CODES,
  isCloseCode,
  nameSocketStep,
} from './names.js';
import type { WebSocketSpec, WebSocketStep } from './schema.js';

/** Checks the combination of fields in each WebSocket step, and that the step's scenario opens a socket. */
export function checkWebSockets(
  { steps, target, scenarios }: TestOutline<WebSocketStep, unknown>,
  at: CheckAt,
): void {
  for (const { path, value: step } of steps) {
    if (!step.websocket) continue;
    checkAction(step, step.websocket, (field, check) => {
      at([...path, ...field], check);
    });
    at([...path, 'websocket', 'connect'], () => {
      checkAddress(step.websocket?.connect, target.url);
    });
  }
  if (steps.some(({ value }) => value.websocket))
    for (const name of Object.keys(target.headers ?? {}))
      at(['target', 'headers', name], () => {
        checkHandshakeHeader(name);
      });
  if (!scenarios && target.url?.startsWith('ws'))
    at(['target', 'url'], () =>
      refuse('a WebSocket needs steps: add a scenario that begins with websocket: { connect: / }'),
    );
  for (const [i, scenario] of (scenarios ?? []).entries()) {
    const first = scenario.steps.find(({ websocket }) => websocket);
    if (first && first.websocket?.connect === undefined)
      at(['scenarios', i], () =>
        refuse(
          `"${first.name ?? nameSocketStep(first)}" has no socket to use: put a step with websocket.connect before it`,
        ),
      );
  }
}

function checkAddress(connect: string | undefined, targetUrl: string | undefined): void {
  if (connect === undefined) return;
  if (!/^(\/|\$\(|(ws|http)s?:\/\/)/.test(connect))
    refuse('write a path that begins with "/", or a URL that begins with ws:// or wss://');
  if (connect.startsWith('/') && targetUrl === undefined)
    refuse('a path is added to target.url: set target.url, or write a ws:// or wss:// URL');
}

function checkAction(step: WebSocketStep, action: WebSocketSpec, at: CheckAt): void {
  const { connect, protocols = [], send, sendJson, close } = action;
  const refuseEach = (fields: FieldPath[], message: string): void => {
    for (const field of fields) at(field, () => refuse(message));
  };
  refuseEach(
    (['method', ...BODY_FIELDS] as const)
      .filter((field) => step[field] !== undefined)
      .map((field) => [field]),
    'a WebSocket step does not support this field: remove this, and use websocket.send or websocket.sendJson',
  );
  if (connect === undefined)
    refuseEach(
      listHandshakeFields(step),
      'this field applies to the handshake: move it to the step that has websocket.connect',
    );
  // A step that expects a status can read the body of a rejected handshake.
  if (!step.receive && !step.expect?.status)
    refuseEach(
      listMessageFields(step),
      'this step reads no messages: add receive, with until to identify the response',
    );
  at(['websocket'], () => {
    if (send !== undefined && sendJson !== undefined) refuse('set only one of send or sendJson');
    if ([connect, send, sendJson, close, step.receive].every((field) => field === undefined))
      refuse('this step does nothing: set connect, send, sendJson or close, or add receive');
  });
  at(['websocket', 'sendJson'], () => {
    checkNotEncoded(sendJson, 'send');
  });
  at(['websocket', 'close'], () => {
    if (close !== undefined && !isCloseCode(close))
      refuse(`a client cannot send ${close}: use ${CLOSE_CODES}`);
  });
  at(['websocket', 'protocols'], () => {
    checkSubprotocols(protocols.filter((protocol) => !protocol.includes('$(')));
  });
  for (const name of Object.keys(step.headers ?? {}))
    at(['headers', name], () => {
      checkHandshakeHeader(name);
    });
}

function listSetPaths(fields: Record<string, unknown>, ...start: FieldPath): FieldPath[] {
  return Object.keys(fields).flatMap((key) => (fields[key] === undefined ? [] : [[...start, key]]));
}

function listHandshakeFields({
  websocket = {},
  headers,
  expect = {},
  capture = {},
}: WebSocketStep): FieldPath[] {
  return [
    ...listSetPaths({ protocols: websocket.protocols, compress: websocket.compress }, 'websocket'),
    ...listSetPaths({ headers }),
    ...listSetPaths({ status: expect.status, headers: expect.headers }, 'expect'),
    ...Object.entries(capture).flatMap(([name, { header, cookie }]) =>
      listSetPaths({ header, cookie }, 'capture', name),
    ),
  ];
}

function listMessageFields({
  expect: { bodyContains, bodyMatches, json } = {},
  capture = {},
}: WebSocketStep): FieldPath[] {
  return [
    ...listSetPaths({ bodyContains, bodyMatches, json }, 'expect'),
    ...Object.entries(capture).flatMap(([name, { jsonPath, regex, css, xpath }]) =>
      listSetPaths({ jsonPath, regex, css, xpath }, 'capture', name),
    ),
  ];
}
