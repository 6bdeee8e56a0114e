import { parseArgs, type ParseArgsConfig } from 'node:util';
import { InputError, messageOf } from '../runtime/errors.js';
import type { PartSpec } from '../api/spec/scenario.js';
import { FORM } from '../engine/steps/http/body.js';
import { Credentials } from './credentials.js';
import type { Draft } from './draft.js';
import { stepOf, type Recorded } from './recorded.js';
import { shellWords } from './shell-words.js';

const DATA = ['data', 'data-raw', 'data-binary', 'data-ascii', 'data-urlencode', 'json'];
/** Each option, with its letter if it has one. Those that only concern curl's own output are read and ignored. */
const WITH_VALUE = [
  ...DATA.slice(1),
  ...'data:d request:X header:H url user:u cookie:b form:F form-string user-agent:A referer:e max-time:m output:o write-out:w connect-timeout retry cookie-jar:c'.split(
    ' ',
  ),
];
const FLAGS =
  'get:G head:I insecure:k location:L compressed silent:s show-error:S verbose:v include:i fail:f globoff:g no-buffer:N http2 http1.1'.split(
    ' ',
  );

const OPTIONS: NonNullable<ParseArgsConfig['options']> = Object.fromEntries(
  [...WITH_VALUE, ...FLAGS].map((entry) => {
    const [name = '', short] = entry.split(':');
    return [name, { type: FLAGS.includes(entry) ? 'boolean' : 'string', ...(short && { short }) }];
  }),
);

type Given = { name: string; value: string }[];

function parse(command: string): Given {
  const words = shellWords(command.trim().replace(/^\$ /, '')).slice(1);
  const end = words.findIndex((word) => word === '|' || word === ';' || word === '&&');
  try {
    const { tokens } = parseArgs({
      args: end === -1 ? words : words.slice(0, end),
      options: OPTIONS,
      allowPositionals: true,
      tokens: true,
      strict: false,
    });
    const unknown = tokens.find((token) => token.kind === 'option' && !Object.hasOwn(OPTIONS, token.name));
    if (unknown?.kind === 'option') throw new Error(`the option ${unknown.rawName} is not understood`);
    return tokens.flatMap((token) =>
      token.kind === 'option-terminator'
        ? []
        : { name: token.kind === 'option' ? token.name : 'url', value: token.value ?? '' },
    );
  } catch (error) {
    throw new InputError(`${messageOf(error)}: take it out of the command, and set its like in the manifest`);
  }
}

function split(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at === -1 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

function partOf({ name: option, value }: Given[number]): PartSpec {
  const [name, content] = split(value, '=');
  if (option !== 'form' || !content.startsWith('@')) return { name, value: content };
  const [path = '', ...settings] = content.slice(1).split(';');
  const setting = (key: string): string | undefined =>
    settings.find((one) => one.startsWith(`${key}=`))?.slice(key.length + 1);
  return { name, file: { path }, filename: setting('filename'), contentType: setting('type') };
}

function dataOf({ name, value }: Given[number]): string {
  if (name !== 'data-urlencode') return value;
  return value.includes('=')
    ? `${split(value, '=')[0]}=${encodeURIComponent(split(value, '=')[1])}`
    : encodeURIComponent(value);
}

function headersOf(given: Given, hasData: boolean): Recorded['headers'] {
  const own: Record<string, (value: string) => [string, string]> = {
    header: (value) => [split(value, ':')[0].trim(), split(value, ':')[1].trim()],
    user: (value) => ['authorization', `Basic ${Buffer.from(value).toString('base64')}`],
    cookie: (value) => ['cookie', value],
    referer: (value) => ['referer', value],
  };
  const headers = given.flatMap(({ name, value }) => (own[name] ? [own[name](value)] : []));
  const typed = headers.some(([name]) => name.toLowerCase() === 'content-type');
  return hasData && !typed
    ? [...headers, ['content-type', given.some(({ name }) => name === 'json') ? 'application/json' : FORM]]
    : headers;
}

function requestOf(given: Given): Recorded {
  const last = (option: string): string | undefined => given.findLast(({ name }) => name === option)?.value;
  const written = (last('url') ?? '').replace(/^(?!\w+:\/\/)/, 'http://');
  if (!URL.canParse(written) || !/^https?:/.test(written))
    throw new InputError('the command has no http or https URL: add one');
  const url = new URL(written);
  const data = given.filter(({ name }) => DATA.includes(name));
  const text = data.map(dataOf).join('&');
  const parts = given.filter(({ name }) => name.startsWith('form')).map(partOf);
  const inQuery = last('get') !== undefined;
  if (inQuery && text) url.search += `${url.search ? '&' : ''}${text}`;
  const hasData = data.length > 0 && !inQuery;
  const fromFile = data[0]?.name !== 'data-raw' && text.startsWith('@');
  const body =
    parts.length > 0 ? { parts } : hasData && (fromFile ? { bodyPath: text.slice(1) } : { body: text });
  const method =
    last('request')?.toUpperCase() ?? (last('head') === undefined ? (body ? 'POST' : 'GET') : 'HEAD');
  return { method, url, headers: headersOf(given, hasData), ...body };
}

export function fromCurl(command: string): Draft {
  const given = parse(command);
  const option = (wanted: string): string | undefined => given.findLast(({ name }) => name === wanted)?.value;
  const request = requestOf(given);
  const credentials = new Credentials();
  const step = stepOf(request, request.url.origin, credentials);
  // Kept here, since with curl they are there only if someone asked for them.
  const asked = Object.entries({
    host: request.headers.find(([name]) => /^host$/i.test(name))?.[1],
    'user-agent': option('user-agent'),
  }).filter(([, value]) => value);
  const target = {
    ...(asked.length > 0 && { headers: Object.fromEntries(asked) }),
    ...(option('location') === undefined && { followRedirects: false }),
    ...(option('max-time') && { timeout: `${option('max-time') ?? ''}s` }),
    ...(option('http2') !== undefined && { http2: true }),
    ...(option('insecure') !== undefined && { tls: { insecureSkipVerify: true } }),
  };
  return {
    url: request.url.origin,
    target,
    secrets: credentials.names,
    scenarios: [{ name: 'request', steps: [step] }],
    notes: [],
  };
}
