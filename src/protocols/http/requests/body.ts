import { randomUUID } from 'node:crypto';
import { findOpenQuote } from '../../../api/grammar/matchers.js';
import { parseLenientTemplate } from '../../../api/grammar/placeholders.js';
import { toInputBuffer, getInputFile, type Inputs } from '../../../api/spec/inputs.js';
import { compileJson } from '../../../engine/templates/json.js';
import {
  compileTemplate,
  compileText,
  derive,
  isFixed,
  join,
  mapText,
  stringifyValue,
  verbatim,
  type Env,
  type Escape,
  type TemplateScope,
  type Text,
} from '../../../engine/templates/template.js';
import { FailureError } from '../../../net/failure.js';
import { createBodyEncoder, type Encoder } from '../../../text/charset.js';
import { escapeXml } from '../../../text/format.js';
import { encodeHeaderValue, percentEncode } from '../../../text/http.js';
import { tryParseJson } from '../../../text/json.js';
import type { HttpStep, PartSpec } from '../spec/schema.js';

/** A body's bytes if they are the same for every request, or else a function that builds them for one request. */
export type BodyContent = Buffer | ((scope: TemplateScope) => Buffer);

export interface CompiledBody {
  /** Returns the Content-Type to send, given the Content-Type that the test sets, if any. */
  getType: (stated: string | undefined) => string;
  /** Returns the content for a Content-Type, which determines the charset and how values are escaped. */
  getContent: (type: string) => BodyContent;
}

export const FORM = 'application/x-www-form-urlencoded';
export const OCTETS = 'application/octet-stream';
export const PLAIN_TEXT = 'text/plain; charset=utf-8';

function encodeContent(text: Text, encode: Encoder): BodyContent {
  return isFixed(text) ? encode(text) : (scope) => encode(text(scope));
}

function createBody(defaultType: string, contentFor: CompiledBody['getContent']): CompiledBody {
  return { getType: (stated) => stated ?? defaultType, getContent: contentFor };
}

export function compileBody(step: HttpStep, inputs: Inputs): CompiledBody | undefined {
  const { json, form, multipart, bodyFile, body } = step;
  const { env } = inputs;
  if (json !== undefined) {
    const text = compileJson(json, env);
    return createBody('application/json', (type) => encodeContent(text, createBodyEncoder(type)));
  }
  if (form) return createBody(FORM, (type) => encodeContent(compileForm(form, env), createFormEncoder(type)));
  if (multipart) return compileMultipart(multipart, inputs);
  if (bodyFile) return createBody(OCTETS, () => toInputBuffer(getInputFile(inputs, bodyFile)));
  return body === undefined
    ? undefined
    : createBody(guessType(body), (type) => compileTyped(body, type, env));
}

function guessType(body: string): string {
  if (/^\s*</.test(body)) return 'application/xml';
  return /^\s*(\{\s*"|\[\s*[{"])/.test(body) ? 'application/json' : PLAIN_TEXT;
}

/** Compiles a template for a media type. A placeholder that makes up the entire template is not escaped. */
export function compileTypedText(written: string, env: Env, type = guessType(written)): Text {
  const escape = getEscape(type);
  return compileText(written, env, (place) =>
    place.before.trim() === '' && place.after.trim() === '' ? stringifyValue : escape(place),
  );
}

function compileTyped(written: string, type: string, env: Env): BodyContent {
  return encodeContent(compileTypedText(written, env, type), createBodyEncoder(type));
}

/**
 * Escapes a value for a JSON template. Inside quotes, the value is escaped as a string. Outside quotes, it is inserted
 * as raw JSON, but a member's value cannot add more members.
 */
const escapeInJson: Escape = ({ before, after }) => {
  if (findOpenQuote(before, '"')) return (value) => JSON.stringify(stringifyValue(value)).slice(1, -1);
  const isMemberValue = before.trimEnd().endsWith(':') && /^\s*[,}]/.test(after);
  return (value, json) => {
    const text = json ?? (value === null ? 'null' : stringifyValue(value));
    if (isMemberValue && text === value && /[,}]/.test(text) && tryParseJson(text) === undefined)
      throw new FailureError(
        'request',
        `"${text}" is not a single JSON value: put its placeholder in quotes`,
      );
    return text;
  };
};

const escapeInXml: Escape = ({ before }) =>
  before.lastIndexOf('<![CDATA[') > before.lastIndexOf(']]>')
    ? (value) => stringifyValue(value).replaceAll(']]>', ']]]]><![CDATA[>')
    : (value) => escapeXml(stringifyValue(value));

function escapeInForm(contentType: string): Escape {
  const encode = createFormEncoder(contentType);
  return () => (value) => encode(percentEncode(stringifyValue(value))).toString();
}

function getEscape(contentType: string): Escape {
  const mediaType = contentType.replace(/;.*/s, '').toLowerCase();
  if (mediaType.includes('json')) return escapeInJson;
  if (/xml|html/.test(mediaType)) return escapeInXml;
  return mediaType.includes(FORM) ? escapeInForm(contentType) : verbatim;
}

function compileName(written: string, env: Env): Text {
  return compileTemplate(parseLenientTemplate(written), env);
}

function compileForm(form: Record<string, string>, env: Env): Text {
  return join(
    Object.entries(form).flatMap(([name, value], i) => [
      i === 0 ? '' : '&',
      mapText(compileName(name, env), percentEncode),
      '=',
      mapText(compileText(value, env), percentEncode),
    ]),
  );
}

/** Returns an encoder that converts a form's percent-escapes from UTF-8 to the charset of `contentType`. */
export function createFormEncoder(contentType: string): Encoder {
  const encode = createBodyEncoder(contentType);
  if (!/charset/i.test(contentType)) return encode;
  const recode = (escapes: string): string =>
    encode(decodeURIComponent(escapes)).toString('hex').toUpperCase().replace(/../g, '%$&');
  return (form) => Buffer.from(form.replace(/(%[89A-F][\dA-F])+/g, recode));
}

/**
 * Returns the Content-Type of a multipart body. The boundary always comes from the body. If `stated` is a `multipart/`
 * type, its subtype and other parameters are kept.
 */
export function formatMultipartType(stated: string | undefined, boundary: string): string {
  const type = stated !== undefined && /^multipart\//i.test(stated) ? stated : 'multipart/form-data';
  return `${type.replace(/;\s*boundary=("[^"]*"|[^;]*)/i, '')}; boundary=${boundary}`;
}

export function createMultipartBoundary(): string {
  return `onrush-${randomUUID()}`;
}

/** Builds the boundary and headers that precede a part's content. */
export function buildPartHeaders(
  boundary: string,
  name: Text,
  filename: Text | undefined,
  type: Text | undefined,
): Text {
  // Names are escaped in the same way as in browsers.
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, percentEncode)}"`;
  return join([
    `--${boundary}\r\nContent-Disposition: form-data; name=`,
    mapText(name, quote),
    filename === undefined ? '' : mapText(filename, (text) => `; filename=${quote(text)}`),
    type ? mapText(type, (text) => `\r\nContent-Type: ${encodeHeaderValue(text)}`) : '',
    '\r\n\r\n',
  ]);
}

function compileMultipart(parts: PartSpec[], inputs: Inputs): CompiledBody {
  const { env } = inputs;
  const boundary = createMultipartBoundary();
  const pieces = parts.flatMap(({ name, value = '', file, filename, contentType }): BodyContent[] => {
    const input = file && getInputFile(inputs, file);
    const stated = filename === undefined ? input?.name.replace(/.*\//, '') : compileText(filename, env);
    const type = contentType === undefined ? input && OCTETS : compileName(contentType, env);
    return [
      encodeContent(buildPartHeaders(boundary, compileName(name, env), stated, type), (text) =>
        Buffer.from(text),
      ),
      input ? toInputBuffer(input) : compilePart(value, type ?? '', env),
      Buffer.from('\r\n'),
    ];
  });
  pieces.push(Buffer.from(`--${boundary}--\r\n`));
  const content: BodyContent = pieces.every((piece) => Buffer.isBuffer(piece))
    ? Buffer.concat(pieces)
    : (scope) => Buffer.concat(pieces.map((piece) => buildContentBytes(piece, scope)));
  return { getType: (stated) => formatMultipartType(stated, boundary), getContent: () => content };
}

function compilePart(value: string, type: Text, env: Env): BodyContent {
  if (isFixed(type)) return compileTyped(value, type, env);
  const getContent = derive(type, (filled) => compileTyped(value, filled, env));
  return (scope) => buildContentBytes(getContent(scope), scope);
}

export function buildContentBytes(content: BodyContent, scope: TemplateScope): Buffer {
  return typeof content === 'function' ? content(scope) : content;
}
