import { summaryOf } from '../../api/grammar/expression.js';
import type { Answer } from '../../engine/requests/answer.js';
import { codeOf } from '../../runtime/errors.js';

const ABSENCE_CODES: unknown[] = [
  'no_such_key',
  'index_out_of_bounds',
  'optional_value_missing',
  'unknown_variable',
];
/** The library has no fields for the types of the operands, and names them only in its message. */
const TYPE_MISMATCH =
  /^(no such overload|found no matching overload|Expression of type)|(bool|bool operands), got '|^the text ".*" never equals/;
const TYPE_FIX = 'make the types agree, with int(…), string(…) or a comparison';

/** Whether an evaluation failed because a value is missing or null. `list<null>` is a list, and is not null. */
export function isAbsence(error: unknown): boolean {
  if (ABSENCE_CODES.includes(codeOf(error))) return true;
  const reason = summaryOf(error);
  return TYPE_MISMATCH.test(reason) && /\bnull\b(?!>)/.test(reason);
}

/** Says why an evaluation failed. */
export function reasonOf(error: unknown, answer: Answer | undefined): string {
  const reason = summaryOf(error);
  if (answer?.messages && reason === 'Unknown variable: message') return 'no message came';
  if (TYPE_MISMATCH.test(reason) && !isAbsence(error)) return `${reason}: ${TYPE_FIX}`;
  if (reason !== 'No such key: json' || !answer) return reason;
  if (answer.messages) return answer.messages.latest ? 'the message is not JSON' : 'no message came';
  return answer.json() === undefined ? 'the body is not JSON' : reason;
}
