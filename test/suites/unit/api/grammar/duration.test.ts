import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatDuration, parseDuration, parseRange } from '../../../../../src/api/grammar/duration.js';
import { expectOnlyInputErrors, RUNS } from '../../../../support/grammars.js';

describe('durations', () => {
  test.each([
    ['250ms', 250],
    ['1.1s', 1100],
    ['1s500ms', 1500],
    ['2m30s', 150_000],
    ['1h', 3_600_000],
  ])('%s is %d ms', (text, ms) => expect(parseDuration(text)).toBe(ms));

  test.each(['30', '', '1 s', '-1s', '1d', '1.s', '1s..2s'])(
    '"%s" is rejected with an example of the correct format',
    (text) => expect(() => parseDuration(text)).toThrow(/like 250ms/),
  );

  test('a range may be written in either order', () =>
    expect(parseRange('3s..1s')).toEqual({ minMs: 1000, maxMs: 3000 }));

  test('a formatted duration parses back to the same value', () =>
    fc.assert(
      fc.property(fc.nat(1e9), (ms) => parseDuration(formatDuration(ms)) === ms),
      RUNS,
    ));

  test('random input is rejected only with an InputError', () => expectOnlyInputErrors(parseDuration));
});
