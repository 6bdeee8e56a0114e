import { MANAGED_HEADERS } from '../api/grammar/header-name.js';
import { parseJsonOrNot } from '../text/json.js';
import type { PartSpec, StepSpec } from '../api/spec/scenario.js';
import { FORM } from '../engine/steps/http/body.js';
import { isMapping } from '../manifest/merge.js';
import { isCredential, type Credentials } from './credentials.js';
import { literal } from './draft.js';

/** A request as a tool recorded it. */
export interface Recorded {
  method: string;
  url: URL;
  headers: [string, string][];
  body?: string;
  /** A file to send in its place. */
  bodyPath?: string;
  parts?: PartSpec[];
}

/** What a browser or the transport adds by itself. */
const NOISE =
  /^(:|sec-|host$|accept-encoding$|user-agent$|priority$|te$|dnt$|upgrade-insecure-requests$|if-(none-match|modified-since)$|proxy-)/;

function field(name: string, value: string, credentials: Credentials): string {
  return isCredential(name) && value !== '' ? credentials.placeholder(name, value) : literal(value);
}

function hideInJson(value: unknown, credentials: Credentials, name = ''): unknown {
  if (typeof value === 'string') return field(name, value, credentials);
  if (Array.isArray(value)) return value.map((item) => hideInJson(item, credentials, name));
  if (!isMapping(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, hideInJson(item, credentials, key)]),
  );
}

/** Leaves all but the credentials in a query as it was written. */
function hideInQuery(query: string, credentials: Credentials): string {
  const pairs = query.split('&').map((pair) => {
    const [[name, value] = ['', '']] = new URLSearchParams(pair);
    return isCredential(name) && value !== ''
      ? `${pair.split('=')[0] ?? ''}=${credentials.placeholder(name, value)}`
      : literal(pair);
  });
  return pairs.join('&');
}

function bodyOf(
  { body, bodyPath, parts }: Recorded,
  type: string,
  credentials: Credentials,
): Partial<StepSpec> {
  if (parts)
    return {
      multipart: parts.map((part) =>
        part.value === undefined ? part : { ...part, value: field(part.name, part.value, credentials) },
      ),
    };
  if (bodyPath) return { bodyFile: { path: bodyPath } };
  if (body === undefined) return {};
  // A number too long for a double would not survive being parsed.
  const json = /json/i.test(type) && !/[:,[]\s*-?\d{16}/.test(body) ? parseJsonOrNot(body) : undefined;
  if (json !== undefined && json !== null) return { json: hideInJson(json, credentials) };
  const hiddenAsJson = (whole: string, name: string, value: string): string =>
    isCredential(name) ? `"${name}":"${credentials.placeholder(name, value)}"` : whole;
  if (!type.includes(FORM) || /^\s*[{[]/.test(body))
    return { body: literal(body).replace(/"([\w-]+)"\s*:\s*"([^"]+)"/g, hiddenAsJson) };
  const fields = [...new URLSearchParams(body)];
  const simple =
    new Set(fields.map(([name]) => name)).size === fields.length &&
    body.split('&').every((pair) => pair.includes('='));
  return simple
    ? { form: Object.fromEntries(fields.map(([name, value]) => [name, field(name, value, credentials)])) }
    : { body: hideInQuery(body, credentials) };
}

function headersOf(
  { headers, url }: Recorded,
  impliedType: string | undefined,
  credentials: Credentials,
): Record<string, string> {
  const user =
    url.username && Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64');
  const all = [...(user ? [['authorization', `Basic ${user}`] as const] : []), ...headers];
  const kept = all.flatMap(([written, value]) => {
    const name = written.toLowerCase();
    const implied =
      (name === 'content-type' && impliedType !== undefined && value.split(';')[0] === impliedType) ||
      (name === 'accept' && value === '*/*');
    if (NOISE.test(name) || MANAGED_HEADERS.includes(name) || implied) return [];
    // A page's address may hold a credential too.
    const shown = name === 'referer' ? value.replace(/\?.*/s, '') : value;
    return [[name, isCredential(name) ? credentials.header(name, value) : literal(shown)] as const];
  });
  return Object.fromEntries(kept);
}

/** A step for `request`, with a path if it goes to `origin`. */
export function stepOf(request: Recorded, origin: string, credentials: Credentials): StepSpec {
  const { method, url } = request;
  const type = request.headers.find(([name]) => name.toLowerCase() === 'content-type')?.[1] ?? '';
  const body = bodyOf(request, type, credentials);
  const impliedType =
    body.json !== undefined ? 'application/json' : body.form ? FORM : body.multipart && 'multipart/form-data';
  const headers = headersOf(request, impliedType, credentials);
  const path = literal(url.pathname) + (url.search && `?${hideInQuery(url.search.slice(1), credentials)}`);
  const hasBody = Object.keys(body).length > 0;
  return {
    ...((method !== 'GET' || hasBody) && { method }),
    ...(url.origin === origin ? { path } : { url: url.origin + path }),
    ...(Object.keys(headers).length > 0 && { headers }),
    ...body,
  };
}
