import { basename } from 'node:path';
import { lookup } from 'mime-types';
import { refuse } from '../../runtime/errors.js';
import type { Notes } from '../draft/notes.js';
import type { Part } from '../draft/request.js';
import { splitAt } from '../draft/text.js';
import type { CommandFiles } from './files.js';
import type { Option } from './options.js';

/** curl tells a type only from these extensions. */
const KNOWN_EXTENSION = /\.(?:gif|jpe?g|png|svg|txt|html?|pdf|xml)$/i;

/** A value in double quotes, or else all up to the next semicolon. Then what follows that semicolon. */
function valueAndRest(text: string): [string, string | undefined] {
  const [, quoted, after] = /^\s*"((?:[^"\\]|\\.)*)"(.*)$/s.exec(text) ?? [];
  if (quoted !== undefined) return [quoted.replace(/\\(["\\])/g, '$1'), splitAt(after ?? '', ';')[1]];
  const [value, rest] = splitAt(text, ';');
  return [value.replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ''), rest];
}

function settingsOf(
  text: string | undefined,
  name: string,
  notes: Notes,
): Pick<Part, 'filename' | 'contentType'> {
  const settings: Pick<Part, 'filename' | 'contentType'> = {};
  let inType = false;
  for (let rest = text; rest !== undefined;) {
    const [whole = '', key] = /^\s*(type|filename|headers|encoder)=/i.exec(rest) ?? [];
    const [value, after] = valueAndRest(rest.slice(whole.length));
    if (key?.toLowerCase() === 'type') settings.contentType = value;
    else if (key?.toLowerCase() === 'filename') settings.filename = value;
    else if (key) refuse(`the part "${name}" has ${key}=, which a manifest cannot state: take that out`);
    else if (inType) settings.contentType = `${settings.contentType ?? ''};${splitAt(rest, ';')[0]}`;
    else if (value !== '')
      notes.leaveOut(`what follows ";" in the part "${name}"`, 'curl drops it too; --form-string keeps it');
    if (key) inType = key.toLowerCase() === 'type';
    rest = after;
  }
  return settings;
}

/** The part that a `--form` or a `--form-string` describes. */
export function partOf(option: Option, files: CommandFiles, notes: Notes): Part {
  const [name, written] = splitAt(option.value, '=');
  if (written === undefined) refuse(`a value of --${option.name} has no "=": write name=value`);
  if (option.name === 'form-string') return { name, text: written };
  if (written.startsWith('(') || /^@[^";]*,/.test(written))
    refuse(`the part "${name}" holds other parts, which a manifest cannot state: give each its own --form`);
  const [value, rest] = valueAndRest(written.replace(/^[@<]/, ''));
  const settings = settingsOf(rest, name, notes);
  if (written.startsWith('<')) return { name, text: files.read(value), contentType: settings.contentType };
  const typeOf = (filename = ''): string | undefined =>
    (KNOWN_EXTENSION.test(filename) && lookup(filename)) || undefined;
  const contentType = settings.contentType ?? typeOf(settings.filename);
  if (!written.startsWith('@')) return { name, text: value, ...settings, contentType };
  const content = files.content(value);
  const filename = settings.filename ?? ('text' in content ? basename(value) : undefined);
  return { name, ...content, filename, contentType: contentType ?? typeOf(value) };
}
