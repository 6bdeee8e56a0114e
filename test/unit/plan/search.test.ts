import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { capacityOf, nextRate } from '../../../src/plan/search.js';
import { RUNS } from '../../support/schedules.js';
import { settingsOf } from '../../support/specs.js';

describe('a search', () => {
  function search(outcomeAt, from = 50, to = 5000) {
    const { search: shape } = settingsOf({ load: { search: { from, to } } });
    const levels = [];
    for (let rate = nextRate(shape, levels); rate !== undefined; rate = nextRate(shape, levels))
      levels.push({ perSecond: rate, outcome: outcomeAt(rate), broke: 'p95' });
    return capacityOf(levels);
  }

  test('lands within its precision in at most 12 levels', () => {
    const property = fc.property(fc.integer({ min: 50, max: 4999 }), (capacity) => {
      const { perSecond, atLeast, levels } = search((rate) => (rate <= capacity ? 'held' : 'broke'));
      return !atLeast && levels.length <= 12 && perSecond <= capacity && perSecond * 1.05 >= capacity;
    });
    fc.assert(property, RUNS);
  });

  test('says "at least" when it reaches `to`, or the workers give out', () => {
    expect(search(() => 'held')).toMatchObject({ perSecond: 5000, atLeast: true });
    expect(search((rate) => (rate <= 400 ? 'held' : 'generator'))).toMatchObject({
      perSecond: 400,
      atLeast: true,
    });
  });
});
