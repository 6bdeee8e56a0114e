import type { Content } from '../draft/request.js';
import { percentEncoded } from '../draft/text.js';
import type { CommandFiles } from './files.js';
import type { Option, Options } from './options.js';

const DATA = new Set(['data', 'data-ascii', 'data-binary', 'data-raw', 'data-urlencode', 'json']);
/** A larger file is sent as it is, with its line breaks, rather than copied into the manifest without them. */
const MAX_COPIED_CHARS = 64 * 1024;

/** The value of `--data-urlencode` or `--url-query`: `content`, `=content`, `name=content`, `@file` or `name@file`. */
export function urlEncoded(value: string, files: CommandFiles): string {
  const [, name = '', separator, rest = value] =
    /^([^=]*)(=)(.*)$/s.exec(value) ?? /^([^@]*)(@)(.*)$/s.exec(value) ?? [];
  const encoded = percentEncoded(separator === '@' ? files.read(rest) : rest).replaceAll('%20', '+');
  return name === '' ? encoded : `${name}=${encoded}`;
}

function fileOf({ name, value }: Option): string | undefined {
  return value.startsWith('@') && name !== 'data-raw' && name !== 'data-urlencode'
    ? value.slice(1)
    : undefined;
}

function stripsLineBreaks({ name }: Option): boolean {
  return name === 'data' || name === 'data-ascii';
}

function pieceOf(option: Option, files: CommandFiles): string {
  if (option.name === 'data-urlencode') return urlEncoded(option.value, files);
  const file = fileOf(option);
  if (file === undefined) return option.value;
  return stripsLineBreaks(option) ? files.read(file).replace(/[\r\n]/g, '') : files.read(file);
}

/** All the data options, joined as curl joins them. */
export function dataText(options: Options, files: CommandFiles): string | undefined {
  let text: string | undefined;
  for (const option of options.list.filter(({ name }) => DATA.has(name)))
    text = (text ?? '') + (text !== undefined && option.name !== 'json' ? '&' : '') + pieceOf(option, files);
  return text;
}

/** As `dataText`, but a file that is the whole body stays a file where it can. */
export function dataContent(
  options: Options,
  files: CommandFiles,
  note: (sentence: string) => void,
): Content | undefined {
  const [only, ...others] = options.list.filter(({ name }) => DATA.has(name));
  const name = only && others.length === 0 ? fileOf(only) : undefined;
  const content = name === undefined ? undefined : files.content(name);
  if (only && content && 'file' in content) {
    if (!stripsLineBreaks(only)) return content;
    const text = files.peek(content);
    if (text !== undefined && !/[\r\n]/.test(text)) return content;
    if (text === undefined || text.length > MAX_COPIED_CHARS) {
      note(`${content.file} is sent as it is, where curl would take out its line breaks.`);
      return content;
    }
  }
  const text = dataText(options, files);
  return text === undefined ? undefined : { text };
}
