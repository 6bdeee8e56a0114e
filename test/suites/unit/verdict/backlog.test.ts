import { expect, test } from 'vitest';
import { describeGrowingBacklog } from '../../../../src/verdict/backlog.js';
import { buildTally, times } from '../../../support/evidence.js';
import { buildSettings } from '../../../support/specs.js';

/**
 * Judges a level of ten seconds in which 1,000 iterations start. `slowerMs` is the amount by which the mean
 * duration in the second half exceeds that in the first half.
 */
function judgeBacklog({ unfinished, slowerMs = 1000, durations = times(2, 10), started = 1000, ...fields }) {
  const { search } = buildSettings({ load: { search: { from: 1, to: 2, ...fields } } });
  const level = {
    tally: buildTally({
      series: [
        ['iterations', 'a', undefined, started],
        ['duration', 'a', undefined, durations],
      ],
    }),
    underLoad: buildTally({ series: [['duration', 'a', undefined, times(started - unfinished, 10)]] }),
    loadMs: 10_000,
    halves: [
      { count: 400, totalMs: 400 * 10 },
      { count: 600, totalMs: 600 * (10 + slowerMs) },
    ],
  };
  const why = describeGrowingBacklog(level, search);
  return why === undefined ? 'held' : why.startsWith('its backlog grew') ? 'grew' : 'unfinished';
}

test.each([
  [{ unfinished: 10 }, 'held'],
  [{ unfinished: 11 }, 'grew'],
  [{ unfinished: 5, precision: '1%' }, 'held'],
  [{ unfinished: 6, precision: '1%' }, 'grew'],
  [{ unfinished: 2, started: 10, slowerMs: 5000 }, 'held'],
  [{ unfinished: 3, started: 10, slowerMs: 5000 }, 'grew'],
  [{ unfinished: 40, slowerMs: 100 }, 'grew'],
  [{ unfinished: 40, slowerMs: 99 }, 'held'],
  [{ unfinished: 100, slowerMs: 0 }, 'held'],
  [{ unfinished: 101, slowerMs: 0 }, 'unfinished'],
  [{ unfinished: 2, started: 2, durations: [] }, 'unfinished'],
  [{ unfinished: 11, durations: [] }, 'grew'],
  // Three standard deviations are 22.4 with even arrivals, and 42.4 with random ones.
  [{ unfinished: 22, durations: [500, 1500] }, 'held'],
  [{ unfinished: 23, durations: [500, 1500] }, 'grew'],
  [{ unfinished: 42, durations: [500, 1500], arrivals: 'poisson' }, 'held'],
  [{ unfinished: 43, durations: [500, 1500], arrivals: 'poisson' }, 'grew'],
])('a level with %j: %s', (level, outcome) => expect(judgeBacklog(level)).toBe(outcome));
