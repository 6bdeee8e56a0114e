import type { Result } from '../api/result/result.js';
import { readFileWithin } from '../manifest/inputs.js';
import { InputError } from '../runtime/errors.js';
import { readResult } from '../store/result.js';
import { decodeText } from '../text/decode.js';
import { tryParseJson } from '../text/json.js';

/** Reads a file that --json wrote. `label` is the name of the file in error messages. */
export function readResultFile(file: string, label: string): Result {
  const bytes = readFileWithin(file === '-' ? 0 : file);
  let text: string;
  try {
    text = decodeText(bytes, 'save it as UTF-8');
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${label}: ${error.message}`) : error;
  }
  return readResult(tryParseJson(text), label);
}
