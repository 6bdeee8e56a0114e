import { createHash, randomBytes } from 'node:crypto';
import type { Request } from '../../../protocols/http/message/message.js';

const HASHES: Partial<Record<string, string>> = {
  MD5: 'md5',
  'SHA-256': 'sha256',
  'SHA-512-256': 'sha512-256',
};

function parseChallenge(header: string): Partial<Record<string, string>> | undefined {
  const start = header.search(/(?:^|,)\s*Digest\s/i);
  if (start === -1) return undefined;
  const parameters = header.slice(start).matchAll(/(?<![\w-])([\w-]+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g);
  // If there are several challenges, the first is the one that the server prefers.
  return Object.fromEntries(
    Array.from(
      parameters,
      ([, name = '', quoted, bare]) => [name.toLowerCase(), quoted ?? bare] as const,
    ).reverse(),
  );
}

/**
 * Returns the Authorization header that responds to a Digest challenge (RFC 7616), or undefined if `header` has no such
 * challenge. `credentials` is the user name and the password, with a colon between them.
 */
export function buildDigestAuthorization(
  header: string,
  credentials: string,
  { method, path }: Pick<Request, 'method' | 'path'>,
): string | undefined {
  const { realm = '', nonce, qop, opaque, algorithm = 'MD5' } = parseChallenge(header) ?? {};
  const hashName = HASHES[algorithm.toUpperCase().replace(/-SESS$/, '')];
  if (nonce === undefined || hashName === undefined) return undefined;
  const hash = (...parts: string[]): string =>
    createHash(hashName).update(parts.join(':'), 'latin1').digest('hex');
  const [user = '', ...password] = credentials.split(':');
  const cnonce = randomBytes(8).toString('hex');
  const secret = hash(user, realm, ...password);
  const key = /-sess$/i.test(algorithm) ? hash(secret, nonce, cnonce) : secret;
  const counted = qop === undefined ? [] : ['00000001', cnonce, 'auth'];
  const fields = [
    `username="${user.replace(/["\\]/g, '\\$&')}"`,
    `realm="${realm}", nonce="${nonce}", uri="${path}", algorithm=${algorithm}`,
    `response="${hash(key, nonce, ...counted, hash(method, path))}"`,
    ...(qop === undefined ? [] : [`qop=auth, nc=00000001, cnonce="${cnonce}"`]),
    ...(opaque === undefined ? [] : [`opaque="${opaque}"`]),
  ];
  return `Digest ${fields.join(', ')}`;
}
