import { randomUUID } from 'node:crypto';
import { parseJsonOrNot } from '../../text/json.js';
import { parseTemplate, type Placeholder } from '../../api/grammar/placeholders.js';
import type { PartSpec, StepSpec } from '../../api/spec/scenario.js';
import { clip, escapeXml } from '../../text/format.js';
import { FailureError } from '../recording/failure.js';
import { headerValue, percentEncode } from '../http/message.js';
import { bufferOf, fileOf, type Inputs } from '../compile/inputs.js';
import {
  compilePlaceholder,
  compileText,
  join,
  mapText,
  stringOf,
  verbatim,
  type Env,
  type Escape,
  type Scope,
  type Text,
} from './template.js';

export interface Body {
  /** Used unless the test states one. */
  contentType: string;
  content: Buffer | ((scope: Scope) => Buffer);
}

export const FORM = 'application/x-www-form-urlencoded';
const OCTETS = 'application/octet-stream';

function bodyOf(contentType: string, pieces: (Text | Buffer)[]): Body {
  const bytesOf = (piece: Text | Buffer): Body['content'] => {
    if (typeof piece === 'function') return (scope) => Buffer.from(piece(scope));
    return typeof piece === 'string' ? Buffer.from(piece) : piece;
  };
  const parts = pieces.map(bytesOf);
  if (parts.length === 1 && parts[0]) return { contentType, content: parts[0] };
  if (parts.every((part) => Buffer.isBuffer(part))) return { contentType, content: Buffer.concat(parts) };
  return {
    contentType,
    content: (scope) => Buffer.concat(parts.map((part) => (Buffer.isBuffer(part) ? part : part(scope)))),
  };
}

/** `statedType` is the Content-Type that the test gives the step, if any. */
export function compileBody(
  step: StepSpec,
  statedType: string | undefined,
  inputs: Inputs,
): Body | undefined {
  const { env } = inputs;
  if (step.json !== undefined) return bodyOf('application/json', [compileJson(step.json, env)]);
  if (step.form) return bodyOf(FORM, [compileForm(step.form, env)]);
  if (step.multipart) return compileMultipart(step.multipart, inputs);
  if (step.bodyFile) return bodyOf(OCTETS, [bufferOf(fileOf(inputs, step.bodyFile))]);
  if (step.body === undefined) return undefined;
  const type = statedType ?? guessType(step.body);
  return bodyOf(type, [compileText(step.body, env, escapeFor(type))]);
}

function guessType(body: string): string {
  if (/^\s*</.test(body)) return 'application/xml';
  return /^\s*(\{\s*"|\[\s*[{"])/.test(body) ? 'application/json' : 'text/plain; charset=utf-8';
}

const escapeJson = (value: string): string => JSON.stringify(value).slice(1, -1);

function escapeFor(contentType: string): Escape {
  if (/json/i.test(contentType)) return escapeJson;
  if (/xml|html/i.test(contentType)) return escapeXml;
  return contentType.toLowerCase().includes(FORM) ? percentEncode : verbatim;
}

function castToJson(value: unknown, cast: Placeholder['cast']): string {
  const text = stringOf(value).trim();
  // A number keeps its digits, even more of them than a double holds.
  if (cast === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return text;
  if (cast === 'number' && text !== '' && Number.isFinite(Number(text))) return String(Number(text));
  if (cast === 'json' && typeof value !== 'string') return JSON.stringify(value ?? null);
  if (cast === 'json' && parseJsonOrNot(text) !== undefined) return text;
  throw new FailureError(
    'request',
    `$(${cast ?? ''} …) was given "${clip(text, 60)}", which is not ${cast === 'json' ? 'JSON' : 'a number'}`,
  );
}

/** The JSON text of `value`, with the placeholders in its strings filled in. */
export function compileJson(value: unknown, env: Env): Text {
  const list = (open: string, items: Text[], close: string): Text =>
    join([open, ...items.flatMap((item, i) => (i === 0 ? [item] : [',', item])), close]);
  if (Array.isArray(value))
    return list(
      '[',
      value.map((item) => compileJson(item, env)),
      ']',
    );
  if (typeof value === 'object' && value !== null) {
    const members = Object.entries(value).map(([key, item]) =>
      join([`${JSON.stringify(key)}:`, compileJson(item, env)]),
    );
    return list('{', members, '}');
  }
  if (typeof value !== 'string') return JSON.stringify(value ?? null);
  const [only, ...rest] = parseTemplate(value);
  if (typeof only === 'object' && only.cast && rest.length === 0) {
    return compilePlaceholder(only, env, (found) => castToJson(found, only.cast));
  }
  return mapText(compileText(value, env), (text) => JSON.stringify(text));
}

function compileForm(form: Record<string, string>, env: Env): Text {
  return join(
    Object.entries(form).flatMap(([name, value], i) => [
      `${i === 0 ? '' : '&'}${percentEncode(name)}=`,
      mapText(compileText(value, env), percentEncode),
    ]),
  );
}

function compileMultipart(parts: PartSpec[], inputs: Inputs): Body {
  const boundary = `onrush-${randomUUID()}`;
  // As browsers do it.
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, percentEncode)}"`;
  const pieces = parts.flatMap(({ name, value = '', file, filename, contentType }) => {
    const input = file && fileOf(inputs, file);
    const stated =
      filename === undefined ? input?.name.replace(/.*\//, '') : compileText(filename, inputs.env);
    const type = contentType ?? (input && OCTETS);
    const head = join([
      `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`,
      stated === undefined ? '' : mapText(stated, (text) => `; filename=${quoted(text)}`),
      type ? `\r\nContent-Type: ${headerValue(type)}\r\n\r\n` : '\r\n\r\n',
    ]);
    return [head, input ? bufferOf(input) : compileText(value, inputs.env), '\r\n'];
  });
  return bodyOf(`multipart/form-data; boundary=${boundary}`, [...pieces, `--${boundary}--\r\n`]);
}
