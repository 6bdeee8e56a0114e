import type { FileRef } from '../../api/fields/file.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { refuse } from '../../runtime/errors.js';
import { isCredential, isDataKey } from '../../text/credentials.js';
import { findCredentials } from '../../text/find-credentials.js';
import { tryParseJson } from '../../text/json.js';
import type { Notes } from './notes.js';
import { FORM, MULTIPART, type DraftBody, type DraftPart } from './request.js';
import {
  encodeDraftText,
  decodeFormComponent,
  hasPlaceholder,
  isBinary,
  percentEncodeLiterals,
  splitAt,
  toManifestTemplate,
} from './text.js';
import type { DraftVariables } from './variables.js';

/* This file writes a body to the most readable field that sends the same content, with its credentials replaced. */

export interface DraftStepContext {
  notes: Notes;
  variables: DraftVariables;
  /** Stores bytes that cannot be inlined in the spec, and returns a reference to them. */
  attach: (bytes: Buffer) => FileRef;
}

export interface WrittenBody {
  fields: Pick<StepSpec, 'json' | 'form' | 'body' | 'bodyFile' | 'multipart'>;
  /** The Content-Type that `fields` implies. */
  impliedType?: string;
}

const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|\ufdd0[^\ufdd1]*\ufdd1|-?\d[\d.eE+-]*|\s+/g;
const MAX_STRUCTURED_CHARS = 32 * 1024;
const MAX_STRUCTURED_DEPTH = 20;
const MAX_INLINE_CHARS = 256 * 1024;
const MAX_PARTS = 16;

/** Replaces the credentials in a query string or a form, and leaves the rest unchanged. */
export function hideInQuery(query: string, variables: DraftVariables, isInUrl = false): string {
  const pairs = query.split('&').map((pair) => {
    const [name, written] = splitAt(pair, '=');
    if (written === undefined) return pair;
    const value = decodeFormComponent(written) ?? written;
    // Many APIs take their key as `?key=`, so that value is a credential even if it does not look generated.
    const hidden =
      isInUrl && name === 'key'
        ? variables.replaceInField(name, value)
        : hideField(decodeFormComponent(name) ?? name, value, variables);
    return hidden === value ? pair : `${name}=${percentEncodeLiterals(hidden)}`;
  });
  return pairs.join('&');
}

function hideField(name: string, value: string, variables: DraftVariables): string {
  return variables.replaceInField(isDataKey(name, value) ? '' : name, value);
}

function hideInJson(text: string, variables: DraftVariables): string {
  let key = '';
  // This search finds credentials whose own keys do not reveal them, as in `{ "name": "password", "value": "…" }`.
  const names = new Map(findCredentials(text, true).map(([start, end, name]) => [`${start} ${end}`, name]));
  return text.replace(
    JSON_TOKEN,
    (token, quoted: string | undefined, colon: string | undefined, at: number) => {
      if (quoted === undefined)
        return /^\d{4}/.test(token) && isCredential(key, token) ? hideField(key, token, variables) : token;
      const value = tryParseJson(quoted);
      if (typeof value !== 'string') return token;
      if (colon) key = value;
      const name = names.get(`${at + 1} ${at + token.length - 1}`) ?? key;
      const hidden = colon ? value : hideField(isCredential(key, value) ? key : name, value, variables);
      return hidden === value ? token : JSON.stringify(hidden);
    },
  );
}

function hideInText(text: string, type: string, variables: DraftVariables): string {
  const hide = (_whole: string, before: string, name: string, value: string): string =>
    before + hideField(name, value, variables);
  let hidden = text;
  if (/^\s*[{[]/.test(text)) hidden = hideInJson(text, variables);
  else if (/yaml/i.test(type)) hidden = text.replace(/^([ -]*(\w[\w-]{0,63}): +)([^\s"'|>].*)/gm, hide);
  else if (/^[^\s=]+=/.test(text) && (/urlencoded/i.test(type) || !/[\s;]/.test(text)))
    return hideInQuery(text, variables);
  return isBinary(text) || tryParseJson(text) !== undefined ? hidden : variables.replaceInField('', hidden);
}

/**
 * Converts the strings in `value` to templates. Returns undefined if the value is too deep for a manifest, or has a
 * very long number, or a key that is special in YAML or in a template.
 */
function toTemplates(value: unknown, depth = 0): unknown {
  if (typeof value === 'string') return toManifestTemplate(value);
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return undefined;
  if (typeof value !== 'object' || value === null) return value;
  if (depth > MAX_STRUCTURED_DEPTH || !Object.keys(value).every(isPlainKey)) return undefined;
  const entries = Object.entries(value).map(([key, item]) => [key, toTemplates(item, depth + 1)] as const);
  if (entries.some(([, item]) => item === undefined)) return undefined;
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

function isPlainKey(key: string): boolean {
  return key !== '__proto__' && key !== '<<' && !key.includes('$(') && !hasPlaceholder(key);
}

/** Parses a JSON body. Returns undefined unless serializing it again gives the same numbers, keys and key order. */
function parseJsonBody(text: string): unknown {
  const value = tryParseJson(text);
  if (typeof value !== 'object' || value === null) return undefined;
  const json = toTemplates(value);
  const minified = text.replace(JSON_TOKEN, (token, quoted: string | undefined, colon: string | undefined) =>
    quoted ? JSON.stringify(JSON.parse(quoted)) + (colon ? ':' : '') : token.trim(),
  );
  return json !== undefined && minified === JSON.stringify(value) ? json : undefined;
}

/** Parses a form. Returns undefined if the form is malformed or repeats a name. */
function parseFormFields(text: string): Record<string, string> | undefined {
  const fields = new Map<string, string>();
  for (const pair of text.split('&')) {
    if (!/^[^=]+=[^=]*$/.test(pair) || /[^\w=%+.~*@:/,[\]\ufdd0-\ufdd2-]/.test(pair)) return undefined;
    const [name, value] = pair.split('=').map(decodeFormComponent);
    if (name === undefined || value === undefined || fields.has(name) || !isPlainKey(name)) return undefined;
    fields.set(name, toManifestTemplate(value));
  }
  return Object.fromEntries(fields);
}

function attachText(text: string, { attach }: DraftStepContext): FileRef {
  if (hasPlaceholder(text)) refuse('its body is binary or large, and also holds a variable or a credential');
  return attach(encodeDraftText(text));
}

function writeTextBody(written: string, type: string, context: DraftStepContext): WrittenBody {
  const text = hideInText(written, type, context.variables);
  if (isBinary(text) || (text.length > MAX_INLINE_CHARS && !hasPlaceholder(text)))
    return { fields: { bodyFile: attachText(text, context) } };
  if (text.length <= MAX_STRUCTURED_CHARS) {
    const json = /^[^;]*json/i.test(type) ? parseJsonBody(text) : undefined;
    if (json !== undefined) return { fields: { json }, impliedType: 'application/json' };
    const form = /^[^;]*urlencoded(?:; *charset=utf-8)?$/i.test(type) ? parseFormFields(text) : undefined;
    if (form) return { fields: { form }, impliedType: FORM };
  }
  return { fields: { body: toManifestTemplate(text) } };
}

function writePart(part: DraftPart, context: DraftStepContext): NonNullable<StepSpec['multipart']>[number] {
  const { name, filename, contentType } = part;
  const stated = {
    ...(filename !== undefined && { filename: toManifestTemplate(filename) }),
    ...(contentType && { contentType }),
  };
  if (!isPlainKey(name) || hasPlaceholder(contentType ?? ''))
    refuse("a part's name or type holds a variable");
  if ('file' in part) return { name, file: createFileRef(part.file), ...stated };
  if (isBinary(part.text)) return { name, file: attachText(part.text, context), ...stated };
  return { name, value: toManifestTemplate(hideField(name, part.text, context.variables)), ...stated };
}

export function createFileRef(path: string): FileRef {
  return hasPlaceholder(path) ? refuse("a file's name is a variable: write it out") : { path };
}

export function writeBody(body: DraftBody, type: string, context: DraftStepContext): WrittenBody {
  if ('text' in body) return writeTextBody(body.text, type, context);
  if ('file' in body) return { fields: { bodyFile: createFileRef(body.file) } };
  if (body.parts.length > MAX_PARTS) refuse(`its form has more than ${MAX_PARTS} parts`);
  return {
    fields: { multipart: body.parts.map((part) => writePart(part, context)) },
    impliedType: MULTIPART,
  };
}
