import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { HIGHEST_BUCKET, LOWEST_BUCKET } from '../../../../src/stats/histogram.js';
import { packBuckets, unpackBuckets } from '../../../../src/stats/packed-buckets.js';
import { RUNS } from '../../../support/grammars.js';

describe('packed buckets', () => {
  test.each([
    [[], ''],
    [[LOWEST_BUCKET, 31], '0O'],
    [[LOWEST_BUCKET + 1, 32, 1023, 1024], '1^0|O^]0'],
  ])('%j is stored as "%s"', (buckets, text) => {
    expect(packBuckets(buckets)).toBe(text);
    expect(unpackBuckets(text, 1e12)).toEqual(buckets);
  });

  test('any list round-trips through text that JSON does not escape', () => {
    const count = fc.integer({ min: 0, max: 1e12 });
    const first = fc.tuple(fc.integer({ min: LOWEST_BUCKET, max: 0 }), count);
    const property = fc.property(
      first,
      fc.array(fc.tuple(fc.nat(400), count), { maxLength: 10 }),
      (one, rest) => {
        const buckets = [one, ...rest].flat();
        const text = packBuckets(buckets);
        expect(JSON.stringify(text)).toBe(`"${text}"`);
        expect(unpackBuckets(text, 1e12)).toEqual(buckets);
      },
    );
    fc.assert(property, RUNS);
  });

  test.each(['/0', 'P0', '\\00', '}00', '01^', '010'])('"%s" is rejected', (text) =>
    expect(unpackBuckets(text, 1e12)).toBeUndefined(),
  );

  test.each([
    [[HIGHEST_BUCKET, 9], true],
    [[HIGHEST_BUCKET, 1, 1, 1], false],
    [[0, 10], false],
  ])('with counts up to 9, %j is read: %s', (buckets, read) =>
    expect(unpackBuckets(packBuckets(buckets), 9)).toEqual(read ? buckets : undefined),
  );
});
