import { InputError } from '../../runtime/errors.js';

export const HTTP_TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** These headers control message framing and connection reuse, which the transport manages. */
export const MANAGED_HEADERS = [
  'content-length',
  'transfer-encoding',
  'connection',
  'keep-alive',
  'upgrade',
  'expect',
];

/** Checks a header name. Managed headers cannot be sent, but any header can be read. */
export function checkHeaderName(name: string, use: 'sent' | 'read' = 'sent'): void {
  if (name.includes('$('))
    throw new InputError(
      `a header's name cannot contain a placeholder: replace "${name}" with a literal name`,
    );
  if (!HTTP_TOKEN.test(name))
    throw new InputError(`"${name}" is not a header name: use letters, digits and "-"`);
  if (use === 'sent' && MANAGED_HEADERS.includes(name.toLowerCase()))
    throw new InputError(`Onrush manages the ${name} header itself: remove it`);
}
