import { isMapping, type Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingOf, stringOf } from '../document.js';
import type { ImportContext } from '../draft/builder.js';
import { addressOf, withDefaults, type Pair, type Request } from '../draft/request.js';
import { splitAt } from '../draft/text.js';
import { authorized } from './auth.js';
import { bodyOf } from './body.js';
import type { Item } from './items.js';
import { enabledIn, type Scope } from './variables.js';

/** Postman sends no body with these, unless the request says `disableBodyPruning`. */
const WITHOUT_BODY = ['GET', 'HEAD', 'COPY', 'PURGE', 'UNLOCK'];

/** Encodes what would end a name or a value. A variable's value is left as it is, as Postman leaves it. */
function queryOf(query: unknown): string {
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

/** Where a URL has its parts, `raw` is only for show. */
function writtenUrl(url: unknown): string {
  if (!isMapping(url)) return stringOf(url);
  if (!url.host) return stringOf(url.raw);
  const { protocol, host, port, path, query } = url;
  const segments = [path ?? []]
    .flat()
    .map((segment) => stringOf(isMapping(segment) ? segment.value : segment));
  const pathname =
    segments.length > 0 ? `/${segments.join('/').replace(typeof path === 'string' ? /^\// : /^$/, '')}` : '';
  const authority = [host].flat().map(stringOf).join('.') + (port ? `:${stringOf(port)}` : '');
  return `${protocol ? `${stringOf(protocol)}://` : ''}${authority}${pathname}${queryOf(query)}`;
}

function urlOf(url: unknown, scope: Scope, { variables }: ImportContext): string {
  const values = new Map(enabledIn(mappingOf(url).variable).map(({ key, value }) => [stringOf(key), value]));
  const [path, query] = splitAt(scope.fill(writtenUrl(url)).trim(), '?');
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

function headersOf(header: unknown, scope: Scope): Pair[] {
  const written =
    typeof header === 'string'
      ? header.split('\n').map((line) => splitAt(line, ':'))
      : enabledIn(header).map(({ key, value }) => [key, value]);
  return written
    .map(([name, value]): Pair => [scope.fill(name).trim(), scope.fill(value).trim()])
    .filter(([name]) => name !== '');
}

export function requestOf(
  { request: written, auth, behavior, label }: Item,
  scope: Scope,
  context: ImportContext,
): Request {
  const { method: stated, url, header, body }: Mapping = written;
  const method = scope.fill(stated).toUpperCase() || 'GET';
  const address = addressOf(urlOf(url, scope, context));
  const typed = bodyOf(mappingOf(body), scope, context.notes);
  const isPruned = WITHOUT_BODY.includes(method) && behavior.disableBodyPruning !== true;
  if (typed && isPruned)
    context.notes.leaveOut(`the body of ${label}`, `Postman sends none with ${method} either`);
  const sent = isPruned ? undefined : typed;
  const headers = withDefaults(headersOf(header, scope), sent ? [['content-type', sent.type]] : []);
  return authorized({ ...address, method, headers, body: sent?.body }, auth, scope, context.variables);
}
