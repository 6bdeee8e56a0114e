import { refuse } from '../../runtime/errors.js';

/** A number as large as 1e21, with few digits, was written with an exponent, and is sent with one. */
function isKeptExactly(value: number): boolean {
  if (Number.isSafeInteger(Math.trunc(value))) return true;
  return Math.abs(value) >= 1e21 && Number(value.toPrecision(15)) === value;
}

/** By now a long number has lost its last digits, and another would be sent in its place. */
function refuseInexactNumbers(_key: string, value: unknown): unknown {
  if (typeof value === 'number' && !Number.isFinite(value))
    refuse(`JSON has no number ${value}: put it in quotes`);
  if (typeof value !== 'bigint' && (typeof value !== 'number' || isKeptExactly(value))) return value;
  refuse(
    'a number this long cannot be kept exactly: put it in spec.env, in quotes, and write $(number env.NAME)',
  );
}

/** Refuses a value that holds a number which JSON would not send as it was written. */
export function checkJsonNumbers(value: unknown): void {
  JSON.stringify(value, refuseInexactNumbers);
}

/** Refuses JSON text in a field that encodes its value as JSON. `textField` is the field that sends text as it is. */
export function checkNotEncoded(value: unknown, textField: string): void {
  if (typeof value === 'string' && /^(?:\{\s*".*|\{.*\}|\[.*\]|".*")$/s.test(value.trim()))
    refuse(
      `this is text, so it would be encoded again and sent as one JSON string: remove the quotes or the "|" before it, or use ${textField}`,
    );
}
