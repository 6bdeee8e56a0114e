import { InputError } from '../../runtime/errors.js';

export const HTTP_TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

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
  if (!HTTP_TOKEN.test(name))
    throw new InputError(`"${name}" is not a header name: use letters, digits and "-"`);
  if (use === 'sent' && MANAGED_HEADERS.includes(name.toLowerCase()))
    throw new InputError(`Onrush manages the ${name} header itself: remove it`);
}
