import { isMapping, type Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import type { ImportContext } from '../draft/builder.js';
import {
  parseDraftAddress,
  buildDraftBasicAuth,
  getOriginSite,
  withDefaults,
  withQuery,
  type Pair,
  type DraftRequest,
} from '../draft/request.js';
import { percentEncodeLiterals, splitAt } from '../draft/text.js';
import type { DraftVariables } from '../draft/variables.js';
import { buildPostmanBody } from './body.js';
import type { Item } from './items.js';
import { listEnabledEntries, type PostmanScope } from './variables.js';

/** Postman sends no body with these methods, unless the request sets `disableBodyPruning`. */
const WITHOUT_BODY = ['GET', 'HEAD', 'COPY', 'PURGE', 'UNLOCK'];

/**
 * Builds a query string, and encodes the characters that would end a name or value. As in Postman, the value of a
 * variable is not encoded.
 */
function buildQuery(query: unknown): string {
  const encode = (text: unknown, unsafe: RegExp): string =>
    coerceToString(text).replace(/\{\{[^{}]*\}\}|./gs, (piece) =>
      piece.length === 1 && unsafe.test(piece) ? encodeURIComponent(piece) : piece,
    );
  const pairs = listEnabledEntries(query).map(
    ({ key, value }) =>
      encode(key, /[&#=]/) + (value === null || value === undefined ? '' : `=${encode(value, /[&#]/)}`),
  );
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

/** Returns the URL as a string. If the URL has separate parts, `raw` is only for display and is ignored. */
function joinUrlParts(url: unknown): string {
  if (!isMapping(url)) return coerceToString(url);
  if (!url.host) return coerceToString(url.raw);
  const { protocol, host, port, path, query } = url;
  const segments = [path ?? []]
    .flat()
    .map((segment) => coerceToString(isMapping(segment) ? segment.value : segment));
  const pathname =
    segments.length > 0 ? `/${segments.join('/').replace(typeof path === 'string' ? /^\// : /^$/, '')}` : '';
  const authority = [host].flat().map(coerceToString).join('.') + (port ? `:${coerceToString(port)}` : '');
  return `${protocol ? `${coerceToString(protocol)}://` : ''}${authority}${pathname}${buildQuery(query)}`;
}

function buildUrl(url: unknown, scope: PostmanScope, { variables }: ImportContext): string {
  const values = new Map(
    listEnabledEntries(coerceToMapping(url).variable).map(({ key, value }) => [coerceToString(key), value]),
  );
  const [path, query] = splitAt(scope.fill(joinUrlParts(url)).trim(), '?');
  if (path === '') refuse('it has no URL');
  const filled = path.replace(/(?<=\/):([^/.]+)/g, (whole, name: string) => {
    if (!values.has(name)) return whole;
    return (
      scope.fill(values.get(name)) ||
      variables.requireVariable(`:${name}`, {
        holds: `the path's :${name}, which has no value in the collection`,
      })
    );
  });
  return query === undefined ? filled : `${filled}?${query}`;
}

function buildHeaders(header: unknown, scope: PostmanScope): Pair[] {
  const written =
    typeof header === 'string'
      ? header.split('\n').map((line) => splitAt(line, ':'))
      : listEnabledEntries(header).map(({ key, value }) => [key, value]);
  return written
    .map(([name, value]): Pair => [scope.fill(name).trim(), scope.fill(value).trim()])
    .filter(([name]) => name !== '');
}

/** Returns the settings of an auth method. Version 2.1 has a list of keys and values, and version 2.0 has a mapping. */
function parseAuthSettings(written: unknown): Mapping {
  return Array.isArray(written)
    ? Object.fromEntries(coerceToMappings(written).map(({ key, value }) => [coerceToString(key), value]))
    : coerceToMapping(written);
}

/** Returns `request` with the credential from `auth`, which replaces any header with the same name. */
function applyAuth(
  request: DraftRequest,
  auth: Mapping,
  scope: PostmanScope,
  variables: DraftVariables,
): DraftRequest {
  variables.site = getOriginSite(request.origin);
  const type = coerceToString(auth.type);
  const settings = parseAuthSettings(auth[type]);
  const setting = (key: string): string => scope.fill(settings[key]);
  const secret = (field: string, key: string): string => {
    const value = setting(key);
    return value === ''
      ? variables.requireVariable(field, { secret: true })
      : variables.replaceCredential(field, value);
  };
  const inHeader = (name: string, value: string): DraftRequest => ({
    ...request,
    headers: withDefaults([[name, value]], request.headers),
  });
  const inQuery = (name: string, value: string): DraftRequest => ({
    ...request,
    path: withQuery(request.path, `${percentEncodeLiterals(name)}=${value}`),
  });
  switch (type) {
    case '':
    case 'noauth':
      return request;
    case 'basic':
      return inHeader('authorization', buildDraftBasicAuth(`${setting('username')}:${setting('password')}`));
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
    case 'awsv4':
      return refuse(
        'its awsv4 authentication applies to an entire test: remove it from the collection, and set target.auth.awsSigV4',
      );
    default:
      refuse(`its ${type} authentication is computed for each request, which requires a script`);
  }
}

export function buildPostmanRequest(
  { request: written, auth, behavior, label }: Item,
  scope: PostmanScope,
  context: ImportContext,
): DraftRequest {
  const { method: stated, url, header, body }: Mapping = written;
  const method = scope.fill(stated).toUpperCase() || 'GET';
  const address = parseDraftAddress(buildUrl(url, scope, context));
  const typed = buildPostmanBody(coerceToMapping(body), scope, context.notes);
  const isPruned = WITHOUT_BODY.includes(method) && behavior.disableBodyPruning !== true;
  if (typed && isPruned)
    context.notes.omit(`the body of ${label}`, `Postman sends none with ${method} either`);
  const sent = isPruned ? undefined : typed;
  const headers = withDefaults(buildHeaders(header, scope), sent ? [['content-type', sent.type]] : []);
  return applyAuth({ ...address, method, headers, body: sent?.body }, auth, scope, context.variables);
}
