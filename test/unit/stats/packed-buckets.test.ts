import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { HIGHEST_BUCKET, LOWEST_BUCKET } from '../../../src/stats/histogram.js';
import { packBuckets, unpackBuckets } from '../../../src/stats/packed-buckets.js';
import { RUNS } from '../../support/grammars.js';

describe('packed buckets', () => {
  test.each([
    [[], ''],
    [[LOWEST_BUCKET, 31], '0O'],
    [[LOWEST_BUCKET + 1, 32, 1023, 1024], '1^0|O^]0'],
  ])('%j is stored as "%s"', (buckets, text) => {
    expect(packBuckets(buckets)).toBe(text);
    expect(unpackBuckets(text)).toEqual(buckets);
  });

  test('any list comes back as it was, from text that JSON does not escape', () => {
    const first = fc.integer({ min: LOWEST_BUCKET, max: HIGHEST_BUCKET });
    const property = fc.property(first, fc.array(fc.integer({ min: 0, max: 1e12 })), (one, rest) => {
      const text = packBuckets([one, ...rest]);
      expect(JSON.stringify(text)).toBe(`"${text}"`);
      expect(unpackBuckets(text)).toEqual([one, ...rest]);
    });
    fc.assert(property, RUNS);
  });

  test.each(['/0', 'P0', '\\0', '}0', '01^'])('"%s" is refused', (text) =>
    expect(unpackBuckets(text)).toBeUndefined(),
  );
});
