import { expect, test } from 'vitest';
import { recoveryNotes } from '../../../src/aggregator/unjudged.js';
import { capacityOf } from '../../../src/plan/search.js';

const level =
  (outcome) =>
  (perSecond, achievedPerSecond = perSecond) => ({ perSecond, achievedPerSecond, outcome });
const [held, broke] = [level('held'), level('broke')];

test('a search says so when its target may have stayed down', () =>
  expect(recoveryNotes(capacityOf([held(100), broke(200, 0), broke(141, 3)]))).toEqual([
    expect.stringContaining('served only 3 per second, though 100 had held'),
  ]));

test.each([
  ['serves its limit at every level', [held(100), broke(200, 100), broke(104, 100)]],
  ['came back', [held(100), broke(200, 0), held(141)]],
  ['broke only once', [held(100), broke(104, 0)]],
  ['never held', [broke(100, 0)]],
])('and not of one that %s', (_what, levels) => expect(recoveryNotes(capacityOf(levels))).toEqual([]));
