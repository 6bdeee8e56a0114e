import type { LinkBase } from '../../../engine/templates/template.js';
import { addressOf, type Address } from '../../../net/address.js';
import { resolveLink } from '../session/redirect.js';

const HOST = /^(https?:)?\/\/(?=[^/\\])/i;

const hideEscapes = (text: string): string => text.replaceAll('%', '%25');

/**
 * Where a captured link leads, with whatever a step has added to it. One that has a host keeps its bytes, which may be
 * signed. In any other, an escaped dot stays a name: a value of `..` must not lead to the parent.
 */
export function followLink(link: string, from: LinkBase): Address | undefined {
  if (HOST.test(link)) {
    const address = resolveLink(link, from);
    return address && { ...address, path: addressOf(link.replace(HOST, 'http://')).path };
  }
  // A browser passes over a base that is no URL.
  const { origin, path } =
    (from.baseHref === undefined ? undefined : resolveLink(from.baseHref, from)) ?? from;
  const address = resolveLink(hideEscapes(link), { origin, path: hideEscapes(path), headers: from.headers });
  return address && { ...address, path: address.path.replaceAll('%25', '%') };
}
