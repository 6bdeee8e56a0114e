import { expect, test } from 'vitest';
import { print, trustCodes } from '../../../../src/runtime/print.js';

function printed(text) {
  let written;
  print({ write: (chunk) => (written = chunk) }, text);
  return written;
}

test("control characters are escaped, except for Onrush's own terminal codes", () =>
  expect(printed(`${trustCodes('\x1b[31m')}a\x1b[8m\x9b2J\x07\rb\tc\r\n`)).toBe(
    '\x1b[31ma\\u001b[8m\\u009b2J\\u0007\\u000db\tc\r\n',
  ));

test('printed JSON parses to the same value', () => {
  const value = ['\x1b[0m', '\x7f\x9b', '\r'];
  expect(JSON.parse(printed(JSON.stringify(value)))).toEqual(value);
});
