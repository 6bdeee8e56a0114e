import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseReport } from '../../../src/stats/parse-report.js';
import { RUNS } from '../../support/grammars.js';
import { workOf } from '../../support/specs.js';

describe('reports', () => {
  const report = () => ({
    format: 2,
    worker: '0-0',
    sequence: 1,
    state: 'ready',
    work: workOf(0, [
      [5, 10],
      [1, 900, 'timeout'],
    ]),
  });

  test('a whole one is read back as it was', () =>
    expect(parseReport(JSON.stringify(report()))).toEqual(report()));

  test('one with any value replaced is refused, or holds only finite numbers that are not negative', () => {
    const text = JSON.stringify(report());
    const values = [...text.matchAll(/(?<=[:,[])(?:[\d.]+|"[^"]*"(?!:)|true|false)/g)];
    const junk = fc.constantFrom('-1', '1e999', 'null', '"x"', '[]', '{}', '0.5', '99999');
    let refused = 0;
    const property = fc.property(fc.constantFrom(...values), junk, ({ index, 0: old }, value) => {
      const parsed = parseReport(text.slice(0, index) + value + text.slice(index + old.length));
      // The first bucket of a time under a microsecond has a negative number.
      if (parsed) expect(JSON.stringify(parsed).replaceAll('"buckets":[-', '')).not.toMatch(/null|[:,[]-/);
      else refused++;
    });
    fc.assert(property, RUNS);
    expect(refused).toBeGreaterThan(RUNS.numRuns / 2);
  });

  test('noise is refused', () =>
    fc.assert(
      fc.property(fc.oneof(fc.json(), fc.string()), (text) => parseReport(text) === undefined),
      RUNS,
    ));
});
