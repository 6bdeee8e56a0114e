import { isUtf8 } from 'node:buffer';
import { fill, NO_SCOPE } from '../../../engine/templates/template.js';
import { demand, isRecord } from '../../../scenarios/script/options.js';
import { createBodyEncoder } from '../../../text/charset.js';
import { stringifyJsonExactly } from '../../../text/json.js';
import {
  FORM,
  createFormEncoder,
  formatMultipartType,
  createMultipartBoundary,
  OCTETS,
  buildPartHeaders,
  PLAIN_TEXT,
} from '../requests/body.js';
import type { HttpOptions } from './types.js';

const PLAIN_DATA = 'json must be plain data, such as an object or an array';

export interface ScriptBody {
  type: string;
  /** The bytes, or a promise for them, because a Blob can only be read asynchronously. */
  bytes: Buffer | Promise<Buffer>;
}

/**
 * Checks a value's class by its tag. Unlike `instanceof`, this recognizes classes from any library, and does not make
 * Node load `fetch`.
 */
function isTagged(value: unknown, ...tags: string[]): boolean {
  return tags.includes(Object.prototype.toString.call(value).slice('[object '.length, -1));
}

const isFormData = (value: unknown): value is FormData => isTagged(value, 'FormData');
const isBlob = (value: unknown): value is Blob => isTagged(value, 'Blob', 'File');

/** Returns the names and values of an object, or of an iterable of pairs such as a Map or Headers. */
export function listNameValuePairs(value: unknown, what: string): [string, unknown][] {
  if (isRecord(value) && !(Symbol.iterator in value)) return Object.entries(value);
  const listsPairs = typeof value === 'object' && value !== null && Symbol.iterator in value;
  demand(listsPairs, `${what} must be an object of names and values`);
  return Array.from(value as Iterable<unknown>, (pair) => {
    demand(Array.isArray(pair) && pair.length === 2, `${what} must be an object of names and values`);
    return [String(pair[0]), pair[1]];
  });
}

/** Converts a value to strings: one for each item of an array, one for a single value, and none for `undefined`. */
export function toFieldStrings(value: unknown, what: string): string[] {
  return [value].flat().flatMap((item: unknown) => {
    if (item === undefined) return [];
    if (item === null) return '';
    if (item instanceof Date) return item.toISOString();
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- an object with no text of its own is refused next
    const text = String(item);
    const isText = typeof item !== 'function' && (typeof item !== 'object' || !text.startsWith('[object '));
    demand(
      isText,
      `${what} must be a string, a number or an array of them. Send a file in a FormData, and an object as json`,
    );
    return text;
  });
}

function escapesAreUtf8(form: string): boolean {
  const runs = form.match(/(%[\da-f]{2})+/gi) ?? [];
  return runs.every((run) => isUtf8(Buffer.from(run.replaceAll('%', ''), 'hex')));
}

function buildFormBody(form: unknown, type = FORM): ScriptBody {
  demand(
    typeof form !== 'string' || escapesAreUtf8(form),
    'the escapes in form are not UTF-8: send the text as body, with its content-type',
  );
  const fields =
    typeof form === 'string'
      ? form
      : listNameValuePairs(form, 'form').flatMap(([name, value]) =>
          toFieldStrings(value, `the field ${name}`).map((text): [string, string] => [name, text]),
        );
  return { type, bytes: createFormEncoder(type)(new URLSearchParams(fields).toString()) };
}

async function readBlob(blob: Blob): Promise<Buffer> {
  return Buffer.from(await blob.arrayBuffer());
}

function buildMultipartBody(form: FormData, stated: string | undefined): ScriptBody {
  const boundary = createMultipartBoundary();
  const parts = [...form].map(async ([name, value]) => {
    const file = typeof value === 'string' ? undefined : value;
    const head = buildPartHeaders(boundary, name, file?.name, file && (file.type || OCTETS));
    const content = typeof value === 'string' ? Buffer.from(value) : await readBlob(value);
    return [Buffer.from(fill(head, NO_SCOPE)), content, Buffer.from('\r\n')];
  });
  return {
    type: formatMultipartType(stated, boundary),
    bytes: Promise.all(parts).then((pieces) =>
      Buffer.concat([...pieces.flat(), Buffer.from(`--${boundary}--\r\n`)]),
    ),
  };
}

function buildTextBody(text: string, type: string): ScriptBody {
  return { type, bytes: createBodyEncoder(type)(text) };
}

function buildRawBody(body: unknown, stated: string | undefined): ScriptBody {
  if (typeof body === 'string') return buildTextBody(body, stated ?? PLAIN_TEXT);
  if (isFormData(body)) return buildMultipartBody(body, stated);
  if (body instanceof URLSearchParams) return buildFormBody(body, stated);
  if (isBlob(body)) return { type: stated ?? (body.type || OCTETS), bytes: readBlob(body) };
  const view = body instanceof ArrayBuffer ? new Uint8Array(body) : body;
  demand(
    ArrayBuffer.isView(view),
    'body must be a string, bytes, a Blob or a FormData: send an object as json or form',
  );
  // The bytes are copied, because the script may reuse its array while the request waits for a connection.
  return {
    type: stated ?? OCTETS,
    bytes: Buffer.from(new Uint8Array(view.buffer, view.byteOffset, view.byteLength)),
  };
}

/** Builds a request's body. `stated` is the Content-Type that the script or the target sets, if any. */
export function buildScriptBody(
  { json, form, body }: HttpOptions,
  stated: string | undefined,
): ScriptBody | undefined {
  const isSet = (value: unknown): boolean => value !== undefined && value !== null;
  const count = Number(json !== undefined) + Number(isSet(form)) + Number(isSet(body));
  demand(count <= 1, 'set only one of json, form or body');
  if (isSet(form)) return isFormData(form) ? buildMultipartBody(form, stated) : buildFormBody(form, stated);
  if (isSet(body)) return buildRawBody(body, stated);
  return json === undefined
    ? undefined
    : buildTextBody(stringifyScriptJson(json), stated ?? 'application/json');
}

/** Throws on a Map, a Promise or any other value whose content `JSON.stringify` would omit. */
function demandPlain(key: string, value: unknown): unknown {
  const isOpaque =
    typeof value === 'object' &&
    value !== null &&
    Object.keys(value).length === 0 &&
    !isTagged(value, 'Object', 'Array', 'Number', 'String', 'Boolean');
  if (isOpaque) throw new TypeError(`${PLAIN_DATA}: ${key === '' ? 'it' : `"${key}"`} would be sent as {}`);
  return typeof value === 'bigint' ? null : value;
}

export function stringifyScriptJson(json: unknown): string {
  const text = stringifyJsonExactly(json);
  demand(text !== undefined, PLAIN_DATA);
  if (text.includes('{}')) JSON.stringify(json, demandPlain);
  // If such an object has an own property, it is not serialized as {}, but it still loses its content.
  demand(!isTagged(json, 'Promise', 'Map', 'Set', 'FormData', 'URLSearchParams', 'Blob', 'File'), PLAIN_DATA);
  return text;
}
