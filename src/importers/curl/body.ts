import { basename } from 'node:path';
import { lookup } from 'mime-types';
import { refuse } from '../../runtime/errors.js';
import type { Notes } from '../draft/notes.js';
import type { DraftBody, DraftContent, DraftPart } from '../draft/request.js';
import { percentEncodeLiterals, splitAt } from '../draft/text.js';
import type { CommandFiles, Transfer } from './files.js';
import type { Option, Options } from './options.js';

const DATA = new Set(['data', 'data-ascii', 'data-binary', 'data-raw', 'data-urlencode', 'json']);
/** A larger file is sent unchanged, with its line breaks, instead of being copied into the manifest without them. */
const MAX_COPIED_CHARS = 64 * 1024;

/**
 * Encodes the value of `--data-urlencode` or `--url-query`: `content`, `=content`, `name=content`, `@file` or
 * `name@file`.
 */
export function encodeCurlValue(value: string, files: CommandFiles): string {
  const [, name = '', separator, rest = value] =
    /^([^=]*)(=)(.*)$/s.exec(value) ?? /^([^@]*)(@)(.*)$/s.exec(value) ?? [];
  const encoded = percentEncodeLiterals(separator === '@' ? files.read(rest) : rest).replaceAll('%20', '+');
  return name === '' ? encoded : `${name}=${encoded}`;
}

function findFileName({ name, value }: Option): string | undefined {
  return value.startsWith('@') && name !== 'data-raw' && name !== 'data-urlencode'
    ? value.slice(1)
    : undefined;
}

function stripsLineBreaks({ name }: Option): boolean {
  return name === 'data' || name === 'data-ascii';
}

function readDataOption(option: Option, files: CommandFiles): string {
  if (option.name === 'data-urlencode') return encodeCurlValue(option.value, files);
  const file = findFileName(option);
  if (file === undefined) return option.value;
  return stripsLineBreaks(option) ? files.read(file).replace(/[\r\n]/g, '') : files.read(file);
}

/** Joins the values of all data options, as curl does. */
export function joinDataOptions(options: Options, files: CommandFiles): string | undefined {
  let text: string | undefined;
  for (const option of options.list.filter(({ name }) => DATA.has(name)))
    text =
      (text ?? '') +
      (text !== undefined && option.name !== 'json' ? '&' : '') +
      readDataOption(option, files);
  return text;
}

/** Joins the data options. If a file is the entire body, it stays a file reference where possible. */
function buildDataContent({ options, files, notes }: Transfer): DraftContent | undefined {
  const [only, ...others] = options.list.filter(({ name }) => DATA.has(name));
  const name = only && others.length === 0 ? findFileName(only) : undefined;
  const content = name === undefined ? undefined : files.getContent(name);
  if (only && content && 'file' in content) {
    if (!stripsLineBreaks(only)) return content;
    const text = files.peek(content);
    if (text !== undefined && !/[\r\n]/.test(text)) return content;
    if (text === undefined || text.length > MAX_COPIED_CHARS) {
      notes.add(`${content.file} is sent as it is, where curl would remove its line breaks.`);
      return content;
    }
  }
  const text = joinDataOptions(options, files);
  return text === undefined ? undefined : { text };
}

/** The only extensions from which curl infers a content type. */
const KNOWN_EXTENSION = /\.(?:gif|jpe?g|png|svg|txt|html?|pdf|xml)$/i;

/**
 * Returns the first value and the text after its semicolon. The value is in double quotes, or ends at the semicolon.
 */
function splitValue(text: string): [string, string | undefined] {
  const [, quoted, after] = /^\s*"((?:[^"\\]|\\.)*)"(.*)$/s.exec(text) ?? [];
  if (quoted !== undefined) return [quoted.replace(/\\(["\\])/g, '$1'), splitAt(after ?? '', ';')[1]];
  const [value, rest] = splitAt(text, ';');
  return [value.replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ''), rest];
}

function parsePartSettings(
  text: string | undefined,
  name: string,
  notes: Notes,
): Pick<DraftPart, 'filename' | 'contentType'> {
  const settings: Pick<DraftPart, 'filename' | 'contentType'> = {};
  let inType = false;
  for (let rest = text; rest !== undefined;) {
    const [whole = '', key] = /^\s*(type|filename|headers|encoder)=/i.exec(rest) ?? [];
    const [value, after] = splitValue(rest.slice(whole.length));
    if (key?.toLowerCase() === 'type') settings.contentType = value;
    else if (key?.toLowerCase() === 'filename') settings.filename = value;
    else if (key) refuse(`the part "${name}" has ${key}=, which a manifest does not support: remove it`);
    else if (inType) settings.contentType = `${settings.contentType ?? ''};${splitAt(rest, ';')[0]}`;
    else if (value !== '')
      notes.omit(`what follows ";" in the part "${name}"`, 'curl drops it too; --form-string keeps it');
    if (key) inType = key.toLowerCase() === 'type';
    rest = after;
  }
  return settings;
}

/** Returns the part that a `--form` or `--form-string` option describes. */
function parseFormPart(option: Option, { files, notes }: Transfer): DraftPart {
  const [name, written] = splitAt(option.value, '=');
  if (written === undefined) refuse(`a value of --${option.name} has no "=": write name=value`);
  if (option.name === 'form-string') return { name, text: written };
  if (written.startsWith('(') || /^@[^";]*,/.test(written))
    refuse(
      `the part "${name}" contains other parts, which a manifest does not support: give each its own --form`,
    );
  const [value, rest] = splitValue(written.replace(/^[@<]/, ''));
  const settings = parsePartSettings(rest, name, notes);
  if (written.startsWith('<')) return { name, text: files.read(value), contentType: settings.contentType };
  const inferType = (filename = ''): string | undefined =>
    (KNOWN_EXTENSION.test(filename) && lookup(filename)) || undefined;
  const contentType = settings.contentType ?? inferType(settings.filename);
  if (!written.startsWith('@')) return { name, text: value, ...settings, contentType };
  const content = files.getContent(value);
  const filename = settings.filename ?? ('text' in content ? basename(value) : undefined);
  return { name, ...content, filename, contentType: contentType ?? inferType(value) };
}

export function buildCurlBody(transfer: Transfer, upload: string | undefined): DraftBody | undefined {
  const { options, files } = transfer;
  const parts = options.list
    .filter(({ name }) => name === 'form' || name === 'form-string')
    .map((option) => parseFormPart(option, transfer));
  const [body, second] = [
    parts.length > 0 && { parts },
    !options.has('get') && buildDataContent(transfer),
    upload !== undefined && files.getContent(upload),
  ].filter((one) => one !== false && one !== undefined);
  if (second || (body && options.has('head')))
    refuse('curl takes only one of --data, --form, --upload-file and --head: remove the others');
  return body;
}
