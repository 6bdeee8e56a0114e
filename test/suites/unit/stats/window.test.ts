import { expect, test } from 'vitest';
import { listWindowGaps, Window } from '../../../../src/stats/window.js';
import { buildWork } from '../../../support/specs.js';

test('a window keeps the load and the drain separate, with their times, even after it is stored', () => {
  const window = new Window();
  expect(window.loadMs).toBe(0);
  const drain = (tailMs) => buildWork(5, [[1, 10]], { phase: 'drain', tailMs });
  for (const { spans } of [buildWork(3, [[4, 10]]), buildWork(2, [[3, 10]]), drain(700), drain(200)])
    window.add(spans[0]);
  for (const { load, drain: drained, loadMs, tailMs } of [window, new Window(window.toData())])
    expect([load.total().sent, drained.total().sent, loadMs, tailMs]).toEqual([7, 2, 2000, 700]);
});

test('the gaps between windows are found in any order', () => {
  const buildWindow = (...seconds) => {
    const window = new Window();
    for (const second of seconds) window.add(buildWork(second, [[1, 10]]).spans[0]);
    return window;
  };
  const windows = [buildWindow(8), buildWindow(), buildWindow(1, 4), buildWindow(2), buildWindow(5)];
  expect(listWindowGaps(windows)).toEqual([2000]);
});
