import { InputError } from '../../runtime/errors.js';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** These say how a message is framed and how its connection is kept, which is the transport's business. */
export const MANAGED_HEADERS = [
  'content-length',
  'transfer-encoding',
  'connection',
  'keep-alive',
  'upgrade',
  'expect',
];

/** Any header may be read. */
export function checkHeaderName(name: string, use: 'sent' | 'read' = 'sent'): void {
  if (name.includes('$('))
    throw new InputError(`a header's name cannot hold a placeholder: write "${name}" out`);
  if (!HEADER_NAME.test(name))
    throw new InputError(`"${name}" is not a header name: use letters, digits and "-"`);
  if (use === 'sent' && MANAGED_HEADERS.includes(name.toLowerCase()))
    throw new InputError(`Onrush manages the ${name} header itself: remove it`);
}

export function checkHandshakeHeader(name: string): void {
  if (/^sec-websocket-/i.test(name))
    throw new InputError(
      `Onrush manages the ${name} header itself: remove it, and set protocols or compress`,
    );
}

/** A subprotocol is spelt as a header's name is. */
export function checkSubprotocols(protocols: readonly string[]): void {
  for (const [i, protocol] of protocols.entries()) {
    if (!HEADER_NAME.test(protocol))
      throw new InputError(`"${protocol}" cannot name a subprotocol: use letters, digits, "." and "-"`);
    if (protocols.indexOf(protocol) < i) throw new InputError(`"${protocol}" is offered twice: remove one`);
  }
}
