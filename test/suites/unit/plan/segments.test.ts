import { expect, test } from 'vitest';
import { READY, createTurns } from '../../../support/turns.js';

test('a segment is kept until 5 s after its end', () => {
  const turn = createTurns({ load: { rate: { perSecond: 10, holdFor: '600s' } } });
  const startsAfter = (now, loadPercent) =>
    turn(now, { '0-0': READY }, { loadPercent }).segments.map(({ fromRunTime }) => fromRunTime);
  startsAfter(0, 100);
  expect(startsAfter(1000, 110)).toEqual([0, 1000]);
  expect(startsAfter(5999, 120)).toEqual([0, 1000, 5999]);
  expect(startsAfter(6000, 130)).toEqual([1000, 5999, 6000]);
});
