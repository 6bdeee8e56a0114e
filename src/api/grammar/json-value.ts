import { refuse } from '../../runtime/errors.js';

/**
 * Returns whether a number is sent as it was written. A number of at least 1e21 with few digits was written with an
 * exponent, and is also sent with one.
 */
function isKeptExactly(value: number): boolean {
  if (Number.isSafeInteger(Math.trunc(value))) return true;
  return Math.abs(value) >= 1e21 && Number(value.toPrecision(15)) === value;
}

/** Rejects a long number. Parsing has already lost its last digits, so a different number would be sent. */
function refuseInexactNumbers(_key: string, value: unknown): unknown {
  if (typeof value === 'number' && !Number.isFinite(value))
    refuse(`JSON has no number ${value}: put it in quotes`);
  if (typeof value !== 'bigint' && (typeof value !== 'number' || isKeptExactly(value))) return value;
  refuse(
    'this number is too long to represent exactly: put it in spec.env, in quotes, and write $(number env.NAME)',
  );
}

/** Rejects a value that contains a number that JSON would not send as it was written. */
export function checkJsonNumbers(value: unknown): void {
  JSON.stringify(value, refuseInexactNumbers);
}

/**
 * Rejects a JSON string in a field that encodes its value as JSON. `textField` is the field that sends a string
 * unchanged.
 */
export function checkNotEncoded(value: unknown, textField: string): void {
  if (typeof value === 'string' && /^(?:\{\s*".*|\{.*\}|\[.*\]|".*")$/s.test(value.trim()))
    refuse(
      `this is a string, so it would be encoded again and sent as one JSON string: remove the quotes or the "|" before it, or use ${textField}`,
    );
}
