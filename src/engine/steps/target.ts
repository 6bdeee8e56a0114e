import { InputError, messageOf } from '../../runtime/errors.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { VERSION } from '../../runtime/version.js';
import { FailureError } from '../recording/failure.js';
import { addressOf, headerValue, type Address, type Origin } from '../http/message.js';
import { compileText, fill, fillEnv, isFixed, mapText, type Env, type Scope, type Text } from './template.js';

export type HeaderTexts = (readonly [name: string, value: Text])[];

export function compileHeaders(headers: Record<string, string>, env: Env): HeaderTexts {
  return Object.entries(headers).map(([name, value]) => [
    name.toLowerCase(),
    mapText(compileText(value, env), headerValue),
  ]);
}

/** `spec.target`, as requests need it: what paths are added to, and the headers that they start from. */
export class Target {
  /** Whether its headers are the same for every request. */
  readonly fixed: boolean;
  readonly headers: HeaderTexts;
  private readonly origin: Origin | undefined;
  private readonly base: string | undefined;
  private readonly standing: Record<string, string>;

  constructor({ url, headers = {}, connections, http2 }: TargetSpec, env: Env) {
    const filled = url && fillEnv(url, env);
    try {
      this.origin = filled === undefined ? undefined : addressOf(filled).origin;
    } catch (error) {
      throw new InputError(`spec.target.url: ${messageOf(error)}`);
    }
    this.base = filled?.replace(/\/?([?#].*)?$/s, '');
    this.headers = compileHeaders(headers, env);
    this.fixed = this.headers.every(([, value]) => isFixed(value));
    this.standing = {
      'user-agent': `onrush/${VERSION}`,
      accept: '*/*',
      'accept-encoding': 'gzip, deflate, br',
      ...(connections?.keepAlive === false && !http2 && { connection: 'close' }),
    };
  }

  /** A full URL, or a path to add to the target's. */
  addressOf(urlOrPath: string): Address {
    if (!urlOrPath.startsWith('/')) return addressOf(urlOrPath);
    if (this.base === undefined)
      throw new FailureError('request', `"${urlOrPath}" is only a path: set target.url`);
    return addressOf(this.base + urlOrPath);
  }

  /** A fresh set of headers for a request to `origin`. The target's own go to the target alone. */
  headersFor(origin: Origin, contentType: string | undefined, scope: Scope): Record<string, string> {
    const headers: Record<string, string> = { host: origin.host, ...this.standing };
    if (origin.authorization) headers.authorization = origin.authorization;
    if (contentType) headers['content-type'] = contentType;
    if (origin.href === this.origin?.href)
      for (const [name, value] of this.headers) headers[name] = fill(value, scope);
    return headers;
  }
}
