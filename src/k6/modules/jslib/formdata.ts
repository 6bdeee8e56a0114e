import { createMultipartBoundary } from '../../../protocols/http/requests/body.js';
import { isRecord } from '../../../scenarios/script/options.js';
import { createFileData, encodeMultipart, type Field } from '../http/body.js';
import { isBinary, toArrayBuffer, toText } from '../values.js';

/** jslib's `FormData`: a multipart body whose parts keep their order, and may have the same name. */
export class FormData {
  boundary = createMultipartBoundary();
  readonly #fields: Field[] = [];

  /**
   * `value` is text, the result of `http.file`, or an object with `data` and an optional `filename` and `content_type`.
   */
  append(name: unknown, value: unknown, filename?: unknown): void {
    const part: Record<string, unknown> = isRecord(value)
      ? value
      : { data: isBinary(value) ? value : toText(value) };
    const isText = !isRecord(value) && !isBinary(value) && filename === undefined;
    const file = createFileData(part.data, '', part.content_type);
    file.filename = (filename ?? part.filename) as string | undefined;
    this.#fields.push([toText(name), isText ? toText(value) : file]);
  }

  body(): ArrayBuffer {
    return toArrayBuffer(encodeMultipart(this.#fields, this.boundary));
  }
}
