import { basename } from 'node:path';
import { refuse } from '../../runtime/errors.js';
import {
  parseDraftAddress,
  buildDraftBasicAuth,
  FORM,
  findDraftHeader,
  withDefaults,
  withoutDotSegments,
  withQuery,
  type DraftBody,
  type Pair,
  type DraftRequest,
} from '../draft/request.js';
import { hasPlaceholder, percentEncodeLiterals, createDraftPlaceholder, splitAt } from '../draft/text.js';
import { buildCurlBody, joinDataOptions, encodeCurlValue } from './body.js';
import type { Transfer } from './files.js';
import { expandGlobs } from './glob.js';

/** Returns the headers that `-H` sets, and the names of the headers that it removes with `Name:`. */
function parseHeaderOptions({ options, files, notes }: Transfer): { stated: Pair[]; removed: Set<string> } {
  const lines = options
    .all('header')
    .flatMap((value) => (value.startsWith('@') ? files.read(value.slice(1)).split(/[\r\n]+/) : value));
  const stated: Pair[] = [];
  const removed = new Set<string>();
  for (const line of lines.filter(Boolean)) {
    const [name, value] = splitAt(line, ':');
    if (value?.trim() === '') removed.add(name.toLowerCase());
    else if (value !== undefined && name !== '')
      stated.push([name.trim(), value.replace(/^[ \t]+|[ \t\r\n]+$/g, '')]);
    else if (/^[^;:]+;$/.test(line)) stated.push([line.slice(0, -1), '']);
    else if (hasPlaceholder(line)) refuse('an entire header is a variable: write it as "Name: $VALUE"');
    else notes.omit('a value of --header', 'it is not "Name: value", so curl drops it too');
  }
  return { stated, removed };
}

/** Returns the headers that options other than `-H` imply. */
function listImpliedHeaders({ options, notes }: Transfer, body: DraftBody | undefined): Pair[] {
  const [cookies, cookieFiles] = [true, false].map((inline) =>
    options
      .all('cookie')
      .filter((value) => value !== '' && (value.includes('=') || hasPlaceholder(value)) === inline),
  );
  for (const file of cookieFiles ?? [])
    notes.omit(`the cookies in ${file}`, 'each user keeps those that the target sets');
  const [bearer, range] = ['oauth2-bearer', 'range'].map((name) => options.last(name));
  // With --aws-sigv4, the user and the password are the keys that sign the request.
  const user = options.last('aws-sigv4') ? undefined : options.last('user');
  if (range && body) refuse('with a body, --range resumes an upload: set Content-Range with --header');
  const isJson = options.all('json').length > 0;
  const isData = body && !('parts' in body) && options.last('upload-file') === undefined;
  const values = {
    // When the password is missing, curl prompts for it, so it becomes a variable.
    authorization: bearer
      ? `Bearer ${bearer}`
      : user &&
        buildDraftBasicAuth(user.includes(':') ? user : `${user}:${createDraftPlaceholder('password')}`),
    cookie: cookies?.join(';'),
    'user-agent': options.last('user-agent'),
    referer: options.last('referer')?.replace(/;auto$/, ''),
    range: range && `bytes=${range.includes('-') ? range : `${range}-`}`,
    accept: isJson ? 'application/json' : undefined,
    'content-type': isJson ? 'application/json' : isData ? FORM : undefined,
  };
  return Object.entries(values).flatMap(([name, value]): Pair[] => (value ? [[name, value]] : []));
}

function buildHeaders(transfer: Transfer, body: DraftBody | undefined): Pair[] {
  const { stated, removed } = parseHeaderOptions(transfer);
  const implied = listImpliedHeaders(transfer, body).filter(([name]) => !removed.has(name));
  for (const name of ['accept', 'accept-encoding', 'user-agent', 'host', ...(body ? ['content-type'] : [])])
    if (removed.has(name) && findDraftHeader(stated, name) === undefined)
      transfer.notes.omit(`the removal of ${name}`, 'Onrush always sends that header');
  for (const name of ['if-none-match', 'if-modified-since'])
    if (findDraftHeader(stated, name))
      transfer.notes.add(
        `With ${name}, the target may respond with 304 and do little work: remove the header to get the full response.`,
      );
  return withDefaults(stated, implied);
}

function buildPath({ options, files }: Transfer, written: string, upload: string | undefined): string {
  const target = options.last('request-target');
  if (target !== undefined)
    return target.startsWith('/') ? target : refuse('--request-target must be a path: begin it with "/"');
  const named =
    upload && upload !== '-'
      ? written.replace(
          /^([^?]*\/)(?=\?|$)/,
          (directory) => directory + percentEncodeLiterals(basename(upload)),
        )
      : written;
  const added = options
    .all('url-query')
    .map((value) => (value.startsWith('+') ? value.slice(1) : encodeCurlValue(value, files)));
  const data = options.has('get') ? joinDataOptions(options, files) : undefined;
  const path = withQuery(
    options.has('path-as-is') && data === undefined ? named : withoutDotSegments(named),
    data ?? added.join('&'),
  );
  return path.startsWith('?')
    ? refuse('its entire URL is a variable, to which a query is added: write it out')
    : path;
}

function listUrls({ options, notes }: Transfer): string[] {
  const written = options.all('url');
  if (written.length === 0) refuse('the command has no http or https URL: add one');
  // A stray word is rejected, because curl treats it as a host, and the test would send load to that host.
  const stray = written.findIndex(
    (url) => !/^[^\s/]+:\/\//.test(url) && (written.length > 1 || /^\s/.test(url)),
  );
  if (stray !== -1)
    refuse(
      `it has ${written.length} words that are not options, and number ${stray + 1} is not a full URL: check the quotes, and any "\\" that is not at the end of its line`,
    );
  return written.flatMap((url) => (options.has('globoff') ? url : expandGlobs(url, notes)));
}

/** Returns the requests that curl sends for one set of options, one for each URL. */
export function buildCurlRequests(transfer: Transfer): DraftRequest[] {
  const { options } = transfer;
  const uploads = options.all('upload-file');
  if (uploads.some((name) => /[{[]/.test(name)) && !options.has('globoff'))
    refuse('--upload-file names several files at once: write a command for each');
  return listUrls(transfer).map((url, i) => {
    const upload = uploads[options.all('url').length > 1 ? i : 0];
    const address = parseDraftAddress(url);
    const body = buildCurlBody(transfer, upload);
    const implied = upload === undefined ? (options.has('head') ? 'HEAD' : body ? 'POST' : 'GET') : 'PUT';
    const stated = options.last('request') ?? implied;
    const method = hasPlaceholder(stated) ? stated : stated.toUpperCase();
    if (method !== stated) transfer.notes.add(`The method ${stated} is sent in uppercase.`);
    return {
      ...address,
      path: buildPath(transfer, address.path, upload),
      method,
      headers: buildHeaders(transfer, body),
      body,
    };
  });
}
