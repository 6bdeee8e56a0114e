import { expect, test } from 'vitest';
import { print, trustCodes } from '../../../../src/runtime/print.js';

function printed(text) {
  let written;
  print({ write: (chunk) => (written = chunk) }, text);
  return written;
}

test("only Onrush's own codes reach the terminal", () =>
  expect(printed(`${trustCodes('\x1b[31m')}a\x1b[8m\x9b2J\x07\rb\tc\r\n`)).toBe(
    '\x1b[31ma\\u001b[8m\\u009b2J\\u0007\\u000db\tc\r\n',
  ));

test('JSON keeps its meaning', () => {
  const value = ['\x1b[0m', '\x7f\x9b', '\r'];
  expect(JSON.parse(printed(JSON.stringify(value)))).toEqual(value);
});
