import { RESULT_FORMAT, resultSchema, type Result } from '../api/result/result.js';
import { parseThreshold } from '../api/grammar/threshold.js';
import { readFileWithin } from '../manifest/inputs.js';
import { isMapping } from '../manifest/merge.js';
import { InputError } from '../runtime/errors.js';
import { decodeText } from '../text/decode.js';
import { parseJsonOrNot } from '../text/json.js';

/** A result that this release or an earlier one wrote with --json. Messages call it `label`. */
export function readResult(file: string, label: string): Result {
  const bytes = readFileWithin(file === '-' ? 0 : file);
  try {
    const parsed = parseJsonOrNot(decodeText(bytes, 'save it as UTF-8'));
    if (isMapping(parsed) && typeof parsed.format === 'number' && parsed.format > RESULT_FORMAT)
      throw new InputError('it was written by a later release: upgrade Onrush');
    const { data } = resultSchema.safeParse(parsed);
    if (!data) throw new InputError('it is not a result: give a file that --json wrote');
    for (const { expression } of data.thresholds) parseThreshold(expression);
    return data;
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${label}: ${error.message}`) : error;
  }
}
