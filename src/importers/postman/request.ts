import { isMapping, type Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingOf, mappingsOf, stringOf } from '../document.js';
import type { ImportContext } from '../draft/builder.js';
import {
  addressOf,
  basicAuthorization,
  siteOf,
  withDefaults,
  withQuery,
  type Pair,
  type Request,
} from '../draft/request.js';
import { percentEncoded, splitAt } from '../draft/text.js';
import type { Variables } from '../draft/variables.js';
import { bodyOf } from './body.js';
import type { Item } from './items.js';
import { enabledIn, type Scope } from './variables.js';

/** Postman sends no body with these methods, unless the request sets `disableBodyPruning`. */
const WITHOUT_BODY = ['GET', 'HEAD', 'COPY', 'PURGE', 'UNLOCK'];

/**
 * Builds a query string, and encodes the characters that would end a name or value. As in Postman, the value of a
 * variable is not encoded.
 */
function buildQuery(query: unknown): string {
  const encode = (text: unknown, unsafe: RegExp): string =>
    stringOf(text).replace(/\{\{[^{}]*\}\}|./gs, (piece) =>
      piece.length === 1 && unsafe.test(piece) ? encodeURIComponent(piece) : piece,
    );
  const pairs = enabledIn(query).map(
    ({ key, value }) =>
      encode(key, /[&#=]/) + (value === null || value === undefined ? '' : `=${encode(value, /[&#]/)}`),
  );
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

/** Returns the URL as a string. If the URL has separate parts, `raw` is only for display and is ignored. */
function joinUrlParts(url: unknown): string {
  if (!isMapping(url)) return stringOf(url);
  if (!url.host) return stringOf(url.raw);
  const { protocol, host, port, path, query } = url;
  const segments = [path ?? []]
    .flat()
    .map((segment) => stringOf(isMapping(segment) ? segment.value : segment));
  const pathname =
    segments.length > 0 ? `/${segments.join('/').replace(typeof path === 'string' ? /^\// : /^$/, '')}` : '';
  const authority = [host].flat().map(stringOf).join('.') + (port ? `:${stringOf(port)}` : '');
  return `${protocol ? `${stringOf(protocol)}://` : ''}${authority}${pathname}${buildQuery(query)}`;
}

function buildUrl(url: unknown, scope: Scope, { variables }: ImportContext): string {
  const values = new Map(enabledIn(mappingOf(url).variable).map(({ key, value }) => [stringOf(key), value]));
  const [path, query] = splitAt(scope.fill(joinUrlParts(url)).trim(), '?');
  if (path === '') refuse('it has no URL');
  const filled = path.replace(/(?<=\/):([^/.]+)/g, (whole, name: string) => {
    if (!values.has(name)) return whole;
    return (
      scope.fill(values.get(name)) ||
      variables.ask(`:${name}`, { holds: `the path's :${name}, which has no value in the collection` })
    );
  });
  return query === undefined ? filled : `${filled}?${query}`;
}

function buildHeaders(header: unknown, scope: Scope): Pair[] {
  const written =
    typeof header === 'string'
      ? header.split('\n').map((line) => splitAt(line, ':'))
      : enabledIn(header).map(({ key, value }) => [key, value]);
  return written
    .map(([name, value]): Pair => [scope.fill(name).trim(), scope.fill(value).trim()])
    .filter(([name]) => name !== '');
}

/** Returns the settings of an auth method. Version 2.1 has a list of keys and values, and version 2.0 has a mapping. */
function parseAuthSettings(written: unknown): Mapping {
  return Array.isArray(written)
    ? Object.fromEntries(mappingsOf(written).map(({ key, value }) => [stringOf(key), value]))
    : mappingOf(written);
}

/** Returns `request` with the credential from `auth`, which replaces any header with the same name. */
function applyAuth(request: Request, auth: Mapping, scope: Scope, variables: Variables): Request {
  variables.site = siteOf(request.origin);
  const type = stringOf(auth.type);
  const settings = parseAuthSettings(auth[type]);
  const setting = (key: string): string => scope.fill(settings[key]);
  const secret = (field: string, key: string): string => {
    const value = setting(key);
    return value === '' ? variables.ask(field, { secret: true }) : variables.credential(field, value);
  };
  const inHeader = (name: string, value: string): Request => ({
    ...request,
    headers: withDefaults([[name, value]], request.headers),
  });
  const inQuery = (name: string, value: string): Request => ({
    ...request,
    path: withQuery(request.path, `${percentEncoded(name)}=${value}`),
  });
  switch (type) {
    case '':
    case 'noauth':
      return request;
    case 'basic':
      return inHeader('authorization', basicAuthorization(`${setting('username')}:${setting('password')}`));
    case 'bearer':
      return inHeader('authorization', `Bearer ${secret('token', 'token')}`);
    case 'apikey':
      return (settings.in === 'query' ? inQuery : inHeader)(
        setting('key') || refuse('its API key has no name'),
        secret(setting('key'), 'value'),
      );
    case 'oauth2': {
      const token = secret('accessToken', 'accessToken');
      const prefix = settings.headerPrefix === undefined ? 'Bearer' : setting('headerPrefix').trim();
      return settings.addTokenTo === 'queryParams'
        ? inQuery('access_token', token)
        : inHeader('authorization', `${prefix} ${token}`.trim());
    }
    default:
      refuse(`its ${type} authentication is computed for each request, which requires a script`);
  }
}

export function requestOf(
  { request: written, auth, behavior, label }: Item,
  scope: Scope,
  context: ImportContext,
): Request {
  const { method: stated, url, header, body }: Mapping = written;
  const method = scope.fill(stated).toUpperCase() || 'GET';
  const address = addressOf(buildUrl(url, scope, context));
  const typed = bodyOf(mappingOf(body), scope, context.notes);
  const isPruned = WITHOUT_BODY.includes(method) && behavior.disableBodyPruning !== true;
  if (typed && isPruned)
    context.notes.leaveOut(`the body of ${label}`, `Postman sends none with ${method} either`);
  const sent = isPruned ? undefined : typed;
  const headers = withDefaults(buildHeaders(header, scope), sent ? [['content-type', sent.type]] : []);
  return applyAuth({ ...address, method, headers, body: sent?.body }, auth, scope, context.variables);
}
