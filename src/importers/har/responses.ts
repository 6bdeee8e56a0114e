import type { CaptureSpec } from '../../api/fields/capture.js';
import { isCredential } from '../../text/credentials.js';
import { tryParseJson } from '../../text/json.js';
import { coerceToString } from '../document.js';
import { formatJsonPath, type CaptureCandidate } from '../draft/captures.js';
import type { HarEntry, Visit } from './entry.js';

/* This file finds the values in a recorded response that a later request may send back. */

export type CapturableValue = [value: string, offer: Omit<CaptureCandidate, 'step'>];

const MAX_BODY_CHARS = 2 * 1024 * 1024;
const MAX_DEPTH = 12;
const MAX_NAME_CHARS = 100;

function toCandidates(
  name: string,
  value: string,
  capture: CaptureSpec,
  isToken = isCredential(name, value),
): CapturableValue[] {
  const isUseful = value.length >= (isToken ? 1 : 8) && value.length <= 8192 && name.length <= MAX_NAME_CHARS;
  return isUseful ? [[value, { name, capture, isToken }]] : [];
}

function findInJson(value: unknown, keys: (string | number)[]): CapturableValue[] {
  if (typeof value === 'string') {
    const jsonPath = formatJsonPath(keys);
    const name = keys.findLast((key) => typeof key === 'string') ?? 'token';
    return jsonPath.length <= 512 ? toCandidates(name, value, { jsonPath }) : [];
  }
  if (typeof value !== 'object' || value === null || keys.length >= MAX_DEPTH) return [];
  return Object.entries(value).flatMap(([key, item]) =>
    findInJson(item, [...keys, Array.isArray(value) ? Number(key) : key]),
  );
}

function findAttribute(tag: string, name: string): RegExpExecArray | null {
  return new RegExp(`\\s${name}=(["']?)((?<=["'])[^"']*|[^\\s"'>]+)`, 'i').exec(tag);
}

/** Searches hidden inputs and meta tags, where pages keep the tokens that their forms and scripts send back. */
function findInHtml(html: string): CapturableValue[] {
  return (html.match(/<(?:input|meta)\s[^<>]*>/gi) ?? []).flatMap((tag) => {
    const holder = /^<meta/i.test(tag) ? 'content' : 'value';
    const [name, value] = [findAttribute(tag, 'name'), findAttribute(tag, holder)];
    if (!name?.[2] || !value?.[2]) return [];
    const [quote = '', label] = [
      value[1],
      `name=${name[1] ?? ''}${name[2].replace(/[^\w-]/g, '\\$&')}${name[1] === '' ? '[\\s>]' : (name[1] ?? '')}`,
    ];
    const group = `${holder}=${quote}([^${quote || '\\s>'}]*)`;
    const regex = name.index < value.index ? `${label}[^>]*?${group}` : `${group}[^>]*?${label}`;
    const isHidden =
      findAttribute(tag, 'type')?.[2] === 'hidden' && value[2].length >= 16 && !/[\s/]{2}|^\//.test(value[2]);
    // The regular expression must match this exact value, and not the value of an earlier tag.
    const isToken = isHidden || isCredential(name[2], value[2]);
    return isToken && name[2].length <= MAX_NAME_CHARS && new RegExp(regex).exec(html)?.[1] === value[2]
      ? toCandidates(name[2], value[2], { regex }, true)
      : [];
  });
}

function findInResponse({ responseHeaders, content }: HarEntry): CapturableValue[] {
  const inHeaders = responseHeaders
    .filter(([name, value]) => !/^set-cookie$/i.test(name) && isCredential(name, value))
    .flatMap(([name, value]) =>
      toCandidates(name.replace(/^x-/i, '').toLowerCase(), value, { header: name.toLowerCase() }),
    );
  const written = coerceToString(content.text);
  if (written.length > MAX_BODY_CHARS) return inHeaders;
  const text = content.encoding === 'base64' ? Buffer.from(written, 'base64').toString() : written;
  const json = tryParseJson(text);
  return [...inHeaders, ...(json === undefined ? findInHtml(text) : findInJson(json, []))];
}

/**
 * Returns the values that a step can capture: those in its last response, and the cookies that any hop set. Cookies are
 * included because a page's scripts may copy a cookie into a header.
 */
export function findCapturableValues({ hops, last }: Visit): CapturableValue[] {
  const cookies = hops.flatMap(({ setCookies }) => setCookies).filter(([name]) => name !== '');
  return [
    ...findInResponse(last),
    ...cookies.flatMap(([name, value]) => toCandidates(name, value, { cookie: name })),
  ];
}
