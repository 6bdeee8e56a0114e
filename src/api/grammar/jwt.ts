import { createPrivateKey, type KeyObject } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Jws from 'jws';
import { refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { stringifyJsonExactly } from '../../text/json.js';
import { toBuffer, type Data } from './cel-bytes.js';
import { toJsonValue } from './cel-json.js';

const CURVES: Partial<Record<Jws.Algorithm, string>> = {
  ES256: 'prime256v1',
  ES384: 'secp384r1',
  ES512: 'secp521r1',
};

/** The claims that RFC 7519 defines as seconds since 1970. */
const TIME_CLAIMS = ['exp', 'iat', 'nbf'];

export function checkJwtAlgorithm(name: string): asserts name is Jws.Algorithm {
  if (!/^[HRPE]S(?:256|384|512)$/.test(name))
    refuse(
      `"${clip(name, 20)}" is not a JWT algorithm: use HS256, RS256, PS256 or ES256, or one of them with 384 or 512`,
    );
}

/** The parsed keys, by their PEM text. Parsing a key costs more than signing with it. */
const privateKeys = new Map<string, KeyObject>();
const MAX_PRIVATE_KEYS = 1000;

function parsePrivateKey(pem: string, algorithm: string): KeyObject {
  const known = privateKeys.get(pem);
  if (known) return known;
  if (privateKeys.size >= MAX_PRIVATE_KEYS) privateKeys.clear();
  try {
    // A key in an environment variable often has its line breaks written as \n.
    const key = createPrivateKey(pem.replaceAll('\\n', '\n'));
    privateKeys.set(pem, key);
    return key;
  } catch {
    throw new TypeError(`jwt() with ${algorithm} needs an unencrypted private key in PEM format`);
  }
}

function getSigningKey(key: Data, algorithm: Jws.Algorithm): Buffer | KeyObject {
  if (algorithm.startsWith('HS')) return toBuffer(key);
  const parsed = parsePrivateKey(typeof key === 'string' ? key : toBuffer(key).toString(), algorithm);
  const curve = CURVES[algorithm];
  if (curve ? parsed.asymmetricKeyDetails?.namedCurve === curve : parsed.asymmetricKeyType === 'rsa')
    return parsed;
  throw new TypeError(
    `jwt() with ${algorithm} needs ${curve ? `an EC key on the curve ${curve}` : 'an RSA key'}`,
  );
}

function serializeClaims(claims: object): string | undefined {
  const written = (claims instanceof Map ? Object.fromEntries(claims) : claims) as Record<string, unknown>;
  const times = TIME_CLAIMS.flatMap((name) => {
    const value = written[name];
    return value instanceof Date ? [[name, Math.floor(value.getTime() / 1000)] as const] : [];
  });
  return stringifyJsonExactly(
    toJsonValue(times.length === 0 ? written : { ...written, ...Object.fromEntries(times) }),
  );
}

let library: typeof Jws | undefined;

/** Returns a signed JWT. `header` has additional header fields, such as `kid`. */
export function signJwt(claims: object, key: Data, algorithm = 'HS256', header: object = {}): string {
  checkJwtAlgorithm(algorithm);
  library ??= createRequire(import.meta.url)('jws') as typeof Jws;
  return library.sign({
    header: { typ: 'JWT', ...(toJsonValue(header) as object), alg: algorithm },
    payload: serializeClaims(claims),
    secret: getSigningKey(key, algorithm),
  });
}
