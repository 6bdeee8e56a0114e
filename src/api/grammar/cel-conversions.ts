/** The name of `checkConversion` in a rewritten expression. */
export const CONVERTIBLE = 'convertible_';

const matches = (pattern: RegExp) => (text: string) => pattern.test(text);
const isDecimalInteger = matches(/^[+-]?\d+$/);

/** Returns whether the date exists. `Date` would read February 30 as a day in March. */
function hasRealDate(text: string): boolean {
  const [date] = /^\d{4}-\d\d-\d\d/.exec(text) ?? [];
  // Any other form is left to the library, which also reads the dates of HTTP headers.
  if (date === undefined) return /\d{4}/.test(text) && /\d:\d\d/.test(text);
  return new Date(date).getUTCDate() === Number(date.slice(-2));
}

/** The strings that each conversion accepts. The library relies on JavaScript, which reads '' as 0 and '0b11' as 3. */
const CONVERSIONS = new Map([
  ['int', { accepts: isDecimalInteger, wanted: 'a decimal integer' }],
  ['uint', { accepts: isDecimalInteger, wanted: 'a decimal integer' }],
  [
    'double',
    {
      accepts: matches(/^(?:[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)|nan)$/i),
      wanted: 'a decimal number',
    },
  ],
  [
    'duration',
    { accepts: matches(/^[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)[a-zµ]+)+$/), wanted: 'a duration such as 1m30s' },
  ],
  ['timestamp', { accepts: hasRealDate, wanted: 'a date and time such as 2026-01-31T12:00:00Z' }],
]);

export function isConversion(name: string): boolean {
  return CONVERSIONS.has(name);
}

/**
 * Returns `value`, the argument of the conversion `name`. Throws if it is a string that the conversion does not accept.
 */
export function checkConversion(name: string, value: unknown): unknown {
  const conversion = CONVERSIONS.get(name);
  if (typeof value !== 'string' || !conversion || conversion.accepts(value)) return value;
  throw new TypeError(`${name}() cannot convert the string "${value}": it needs ${conversion.wanted}`);
}
