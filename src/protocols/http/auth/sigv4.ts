import aws4 from 'aws4';
import type { AwsSigV4Spec } from '../../../api/spec/auth.js';
import {
  compileText,
  fill,
  fillEnv,
  isFixed,
  mapText,
  type Text,
} from '../../../engine/templates/template.js';
import type { WorkerContext } from '../../../engine/users/context.js';
import { InputError } from '../../../runtime/errors.js';
import { encodeHeaderValue } from '../../../text/http.js';
import type { AddSignature } from '../session/signer.js';
import { readSentHeaders } from './sign.js';

/** The headers that a proxy may change, in addition to those that the library leaves out of the signature. */
const UNSIGNED = ['accept-encoding', 'content-length', 'cookie', 'grpc-timeout', 'te', 'traceparent'];
/** The headers that the library adds for the signature. */
const ADDED = ['Authorization', 'X-Amz-Content-Sha256', 'X-Amz-Date', 'X-Amz-Security-Token'];
const PRESIGNED = /[?&]X-Amz-Signature=/;

/** Matches a character that is not valid in a URL, or a "%" that begins no escape. */
const INVALID = /[^\w;,/?:@&=+$.!~*'()%-]|%(?![\da-f]{2})/gi;
/** Matches the characters that the AWS SDKs escape in the key of an object. */
const RESERVED_IN_KEY = /[^\w/.~%-]/g;

const escapeCharacter = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase()}`;

/**
 * Escapes the characters that servers disagree about, so that the server derives the same canonical request as the
 * signer. For example, S3 reads a "+" in a key as a space, and compatible servers do not.
 */
function disambiguatePath(written: string, service: string): string {
  const [, path = '', query = ''] = /^([^?]*)(.*)$/.exec(written.replace(INVALID, escapeCharacter)) ?? [];
  return (
    (service === 's3' ? path.replace(RESERVED_IN_KEY, escapeCharacter) : path) + query.replaceAll('+', '%20')
  );
}

/** Compiles `target.auth.awsSigV4`. Throws an InputError if a required value is empty. */
export function compileSigV4(spec: AwsSigV4Spec, { inputs: { env }, recorder }: WorkerContext): AddSignature {
  // A Secret that was made from a file often ends in a line break.
  const compile = (written = ''): Text => mapText(compileText(written, env), (text) => text.trim());
  for (const field of ['region', 'service', 'accessKeyId', 'secretAccessKey'] as const)
    if (compile(spec[field]) === '')
      throw new InputError(
        `spec.target.auth.awsSigV4.${field} is empty after substitution: set ${spec[field]}`,
      );
  const [region, service] = [fillEnv(spec.region, env).trim(), fillEnv(spec.service, env).trim()];
  const [id, secret, token] = [
    compile(spec.accessKeyId),
    compile(spec.secretAccessKey),
    compile(spec.sessionToken),
  ];
  for (const text of [secret, token]) if (isFixed(text)) recorder.redactor.add(text);
  const unsigned = Object.fromEntries(UNSIGNED.map((name) => [name, true]));
  return (request, scope) => {
    const { method, headers, body } = request;
    if (headers.authorization !== undefined || PRESIGNED.test(request.path)) return;
    const path = (request.path = disambiguatePath(request.path, service));
    // The library would add a Content-Type to a body that has none.
    const extraHeadersToIgnore =
      headers['content-type'] === undefined ? { ...unsigned, 'content-type': true } : unsigned;
    const credentials = {
      accessKeyId: fill(id, scope),
      secretAccessKey: fill(secret, scope),
      sessionToken: fill(token, scope),
    };
    const options = {
      region,
      service,
      method,
      path,
      body,
      headers: readSentHeaders(request),
      extraHeadersToIgnore,
    };
    const signed = aws4.sign(options, credentials).headers ?? {};
    for (const name of ADDED) {
      const value = signed[name];
      if (typeof value === 'string') headers[name.toLowerCase()] = encodeHeaderValue(value);
    }
    request.secrets.push(String(signed.Authorization).replace(/.*Signature=/, ''));
    if (!isFixed(token)) request.secrets.push(credentials.sessionToken);
  };
}
