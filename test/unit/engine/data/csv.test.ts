import { expect, test } from 'vitest';
import { CLEAN, ROWS, rowsOf } from '../../../support/tables.js';

test.each([
  ['a byte order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le')],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['semicolons', 'email;name\na@x.test;Zoë, €\nb@x.test;007'],
  ['tabs', 'email\tname\na@x.test\tZoë, €\nb@x.test\t007\n'],
  ['blank rows', `\n${CLEAN.replaceAll('\n', '\n\n,\n')}`],
  ['a title above the header', `Accounts, exported\n\n${CLEAN}`],
  ['spaces around names', CLEAN.replace('email,name', ' email , name ')],
  ['a space after each comma', 'email, name\na@x.test, "Zoë, €"\nb@x.test, 007\n'],
  ['trailing delimiters', CLEAN.replaceAll('\n', ',,\n')],
  ["Excel's sep= line", `sep=,\r\n${CLEAN}`],
])('CSV with %s reads as a clean one does', (_name, content) => expect(rowsOf(content)).toEqual(ROWS));
