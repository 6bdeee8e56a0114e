import { describe, expect, test } from 'vitest';
import { parseFormatString, parseLogFormat } from '../../../../../src/api/grammar/log-format.js';
import { expectOnlyInputErrors } from '../../../../support/grammars.js';

describe('log formats', () => {
  test('a cell that begins like a formula stays text in CSV', () =>
    expect(parseLogFormat('csv').line({ step: '=SUM(A1)', scenario: 'a,"b"', bytes: 3 })).toBe(
      ',,,,"a,""b""",\'=SUM(A1),,,,,3,',
    ));

  test('control characters in a value are replaced, so it cannot start a new line', () =>
    expect(parseFormatString('{step}!', ['step'])({ step: 'a\nb\x1b[2J' })).toBe('a b [2J!'));

  test('random input is rejected only with an InputError', () => expectOnlyInputErrors(parseLogFormat));
});
