import { HTTP_TOKEN } from '../../../api/grammar/header-name.js';
import { InputError } from '../../../runtime/errors.js';
import { getWrittenPath } from '../../http/spec/names.js';
import type { WebSocketStep } from './schema.js';

/** Returns whether an endpoint may send this close code (RFC 6455, section 7.4). */
export function isCloseCode(code: number): boolean {
  return (
    Number.isInteger(code) &&
    (code >= 3000 ? code <= 4999 : code >= 1000 && code <= 1014 && ![1004, 1005, 1006].includes(code))
  );
}

export const CLOSE_CODES = '1000 to 1003, 1007 to 1014, or 3000 to 4999';
export function checkHandshakeHeader(name: string): void {
  if (/^sec-websocket-/i.test(name))
    throw new InputError(
      `Onrush manages the ${name} header itself: remove it, and set protocols or compress`,
    );
}

/** Checks subprotocol names, which have the same syntax as header names. */
export function checkSubprotocols(protocols: readonly string[]): void {
  for (const [i, protocol] of protocols.entries()) {
    if (!HTTP_TOKEN.test(protocol))
      throw new InputError(`"${protocol}" is not a valid subprotocol name: use letters, digits, "." and "-"`);
    if (protocols.indexOf(protocol) < i) throw new InputError(`"${protocol}" is offered twice: remove one`);
  }
}

export function nameSocketStep({ websocket = {}, receive }: WebSocketStep): string {
  if (websocket.connect !== undefined) return `WS ${getWrittenPath(websocket.connect)}`;
  if (websocket.send !== undefined || websocket.sendJson !== undefined) return 'WS send';
  return receive ? 'WS receive' : 'WS close';
}
